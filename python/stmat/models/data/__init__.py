"""What comes in: series, labels, regressors and gaps are checked and aligned here."""
