"""How far volume and prices may turn out from their forecasts."""
