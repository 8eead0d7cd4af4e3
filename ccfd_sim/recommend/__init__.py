"""The cheapest canceller that meets a target: found in closed form, confirmed by simulation."""
