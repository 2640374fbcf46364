"""The tables that score a backtest."""
