"""Orders that were saved in earlier format versions."""
