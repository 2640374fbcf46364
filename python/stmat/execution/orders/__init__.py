"""The public orders. Each is a view of a blotter that holds one order."""
