"""A study's results: stored, loaded and compared."""
