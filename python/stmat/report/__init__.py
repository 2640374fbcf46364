"""Plots and the HTML report. matplotlib and Jinja2 load on first use."""
