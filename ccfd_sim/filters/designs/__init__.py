"""The fractional-delay designs, one to a file."""
