"""Models of the self-interference whose weights are fitted to training data."""
