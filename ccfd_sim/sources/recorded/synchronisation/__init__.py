"""Following the echo's delay, gain and phase along a capture, and mending what went wrong.

`synchronise.py` runs the steps in order. `acquisition` locks on to the echo in one place and
`tracking` follows it from there. `segmentation` and `settling` cut the track into stretches,
`offsets` and `joints` work out what lines them up, and a `Timeline` reads them so aligned.
"""
