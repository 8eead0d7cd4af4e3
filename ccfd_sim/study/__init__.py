"""Scenarios, sweeps, their execution and their results."""
