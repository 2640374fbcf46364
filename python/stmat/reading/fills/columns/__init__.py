"""Which column of a table of fills holds what, by its heading and by its values."""
