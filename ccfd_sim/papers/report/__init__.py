"""The four source papers redrawn, with each published number beside ours."""
