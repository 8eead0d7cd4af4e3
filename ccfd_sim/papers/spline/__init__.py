"""The paper on a spline filter whose magnitude hardly changes with the delay."""
