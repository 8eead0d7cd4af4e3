"""The lengths at which an FFT is quick.

SciPy's `next_fast_len` gives the same, but importing its FFT takes longer than many a study. So a
radio without nonlinear stages uses these and NumPy's FFT, which in double precision is as fast.
"""

from functools import lru_cache


@lru_cache(maxsize=1024)
def fast_length(least: int, real: bool = False) -> int:
    """Return the first length from `least` on that has no prime factor above 11.

    For a `real` FFT it has none above 5, and such lengths are the quickest for any FFT.

    >>> fast_length(43008), fast_length(43008, real=True)
    (43008, 43200)
    """
    odd_parts = [1]
    for prime in (3, 5) if real else (3, 5, 7, 11):
        multiples = odd_parts
        while multiples:
            multiples = [part * prime for part in multiples if part < least]
            odd_parts = odd_parts + multiples
    # Each odd part is doubled until it is long enough.
    return min(odd << ((least - 1) // odd).bit_length() for odd in odd_parts)
