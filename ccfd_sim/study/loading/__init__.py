"""A scenario file and its sweep, read into points that are known to be valid."""
