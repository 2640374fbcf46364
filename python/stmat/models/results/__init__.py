"""What ``fit`` returns for each family of models."""
