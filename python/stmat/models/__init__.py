"""Autoregressions for any matrix series. Nothing here knows of markets."""
