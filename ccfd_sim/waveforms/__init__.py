"""Bursts as functions of continuous time."""
