"""Measured I/Q files in, arrays out."""
