"""Following the echo's delay, gain and phase along a capture, and mending what went wrong.

`synchronise.py` runs the steps in order. `acquisition` locks on to the echo in one place and
`tracking` follows it from there. `segmentation` and `settling` cut the track into stretches,
`offsets` and `joints` work out what lines them up, and a `Timeline` reads them so aligned.

The terms that these modules share:

    template  a small fitted model of the echo, with which the received signal is compared
    lock      the delay, clock offset, carrier offset and gain that lay the template on the capture
    anchor    the run of training samples on which the template is fitted
    floor     the power that the template leaves at the anchor, over the echo's power
    track     the delay and gain that are measured in each block of the capture
    misfit    a block's residual power over the expected one, which is about 1 in a sound block
    accident  an abrupt fault of the capture, such as lost samples or a step in gain
    slip      a jump in delay by whole samples, which were lost or inserted
    stretch   the samples between two accidents
    rows      a range of received samples, which are the rows of a least-squares fit
"""
