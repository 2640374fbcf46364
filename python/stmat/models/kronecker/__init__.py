"""The models whose coefficients are Kronecker products, and the choice of their structure."""
