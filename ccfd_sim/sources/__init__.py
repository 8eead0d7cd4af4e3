"""The event model: what happens when, and the samples that follow from it."""
