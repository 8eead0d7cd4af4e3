"""Fractional-delay designs, their responses, and applying them to bursts."""
