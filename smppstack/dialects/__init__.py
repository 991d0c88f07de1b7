"""Translation between the model and each protocol."""
