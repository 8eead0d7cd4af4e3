"""Speed and memory beside peers: `python -m benchmarks [topic ...]`.

A topic is a module here with a function `rows()` that yields `harness.Row`s.
"""
