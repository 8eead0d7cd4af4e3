"""The self-interference channel and the hardware on either side of it."""
