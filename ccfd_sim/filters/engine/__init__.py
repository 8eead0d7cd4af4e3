"""Applying a design to bursts: which samples each output reads, and the loops that do it."""
