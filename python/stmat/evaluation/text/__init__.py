"""Results as text, for the terminal, the pages and CSV files."""
