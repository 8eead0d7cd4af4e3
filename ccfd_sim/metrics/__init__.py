"""Scoring: the one loop over batches, and the figures that come from it or in closed form."""
