"""What every stage shares: the kind of cross, and its calls on the scale of the models."""
