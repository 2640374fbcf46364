"""Any linear model as a recursion, with its forecasts, its responses and their errors."""
