"""A radio with several antennas."""

from typing import Annotated

from pydantic import Field

from ccfd_sim.core.block import Block

MAX_ANTENNAS = 16

AntennaIndex = Annotated[int, Field(ge=0, lt=MAX_ANTENNAS)]


class Antennas(Block):
    """Each transmit antenna sends its own symbols at the full `power_dbm`, through its own copy of
    the transmit chain. Each receive antenna has its own copy of the receive chain."""

    tx: int = Field(1, ge=1, le=MAX_ANTENNAS)
    """The number of transmit antennas."""
    rx: int = Field(1, ge=1, le=MAX_ANTENNAS)
    """The number of receive antennas."""
