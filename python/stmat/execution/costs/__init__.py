"""Models of price impact, estimates of costs before the trade, and analysis after it."""
