"""The factor model, the tuned combination of all families, and cross-validation."""
