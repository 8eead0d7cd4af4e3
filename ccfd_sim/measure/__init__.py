"""`ccfd-sim measure`: a preset study of the usual cancellers on a recorded radio."""
