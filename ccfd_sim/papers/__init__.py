"""The four source papers, recomputed and redrawn.

Each paper is a package. Its `computation` module holds the published numbers and computes ours,
and its `figures` module compares the two and draws the paper's section of the report.
"""
