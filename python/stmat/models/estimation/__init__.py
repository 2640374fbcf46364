"""What the families of models share when they are estimated."""
