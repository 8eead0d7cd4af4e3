"""Cancelling a recorded radio's self-interference: align, fit on one part, score on the rest."""
