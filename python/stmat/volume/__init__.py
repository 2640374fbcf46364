"""Forecasters of intraday volume."""
