"""The kinds of self-interference channel. Every kind comes down to paths."""
