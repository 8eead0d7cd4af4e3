"""Results in, figures and documents out."""
