"""The four source papers, recomputed. Each module holds one paper's numbers beside ours."""
