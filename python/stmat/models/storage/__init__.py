"""Fits in the saved format."""
