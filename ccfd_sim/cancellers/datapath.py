"""A canceller's `datapath` table: the words of its fixed-point circuit."""

from typing import Annotated

from pydantic import Field

from ccfd_sim.core.block import Block
from ccfd_sim.radio.quantiser import HEADROOM_DB, Headroom, rounding_noise

MAX_WORD_BITS = 32
WordBits = Annotated[int, Field(ge=2, le=MAX_WORD_BITS)]


class Datapath(Block):
    """Runs a linear FIR canceller in integers, bit for bit as `ccfd-sim export` builds it.

    Each length is that of a whole word on one rail, with its sign.
    """

    input_bits: WordBits = 16
    """The reference's word."""
    coefficient_bits: WordBits = 18
    """A tap's word. Each row of taps has a binary exponent of its own."""
    output_bits: WordBits = 18
    """The word of the reconstructed SI."""
    headroom_db: Headroom = HEADROOM_DB
    """The input's full scale over its RMS. The output has up to 6 dB more."""

    @property
    def input_noise(self) -> float:
        """The power of the input word's rounding error, over the reference's."""
        return rounding_noise(self.input_bits, self.headroom_db)
