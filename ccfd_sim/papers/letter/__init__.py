"""The letter on head distortion, the error at the start of a delayed burst."""
