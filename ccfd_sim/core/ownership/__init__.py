"""Which files in an output folder ccfd-sim may replace or remove, and which are the user's."""
