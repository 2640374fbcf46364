"""Fills: what brokers and order systems export, to one row for each execution."""
