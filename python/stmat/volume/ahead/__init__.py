"""Forecasts of whole days, beyond the next."""
