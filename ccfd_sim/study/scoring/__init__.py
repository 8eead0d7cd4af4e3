"""One simulated point's figures: tallied from bursts, and in closed form."""
