"""The paper that compares five families of FIR fractional-delay filters."""
