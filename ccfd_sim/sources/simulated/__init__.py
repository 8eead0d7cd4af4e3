"""A simulated radio: events decide what happens when, and samples follow in batches."""
