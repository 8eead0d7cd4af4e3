"""Evaluating s(t) = Σ aₖ φₖ(t) behind a response, for a batch of bursts.

`tile_sum.py` does it by matrix products, and `polyphase.py` where the basis has a fast transform.
"""

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.shared_work import shared
from ccfd_sim.waveforms.basis import Coefficients, FastSum, Functions, Recurring
from ccfd_sim.waveforms.polyphase import sum_of_branches
from ccfd_sim.waveforms.response import UNCHANGED, Response
from ccfd_sim.waveforms.tile_sum import sum_of_tiles


def synthesise(
    functions: Functions | FastSum,
    coefficients: Coefficients,
    samples: range,
    response: Response = UNCHANGED,
    image: complex = 0.0,
    factor: int = 1,
) -> Array:
    """Return s + image·conj(s) behind `response`, at the times `samples`, as (bursts, times).

    With a `factor`, each l in `samples` is followed by l + 1/factor, l + 2/factor and so on.
    """
    if not samples:
        return coefficients(range(0))

    def compute() -> Array:
        if isinstance(functions, FastSum):
            return sum_of_branches(functions, coefficients, samples, response, image, factor)
        return sum_of_tiles(functions, coefficients, samples, response, image, factor)

    if isinstance(coefficients, Recurring) and factor == 1:  # a fine grid is too large to keep
        return shared(("signal", functions, coefficients.key, samples, response, image), compute)
    return compute()
