"""Where signals come from: a simulated radio, or a recording."""
