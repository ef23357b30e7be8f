"""What was asked for: the options, and the models that they name."""
