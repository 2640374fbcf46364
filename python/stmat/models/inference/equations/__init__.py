"""The estimating equations of each estimator, their derivatives, and the influence of each period."""
