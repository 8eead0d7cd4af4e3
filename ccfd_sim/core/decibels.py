"""Decibels, and the range that keys in them may take."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

Decibels = Annotated[float, Field(ge=-400, le=400)]

ZERO_DB = -400.0
"""What a power of exactly zero is written as. Rounding error alone is near −310 dB."""


def to_db(power: Any) -> Any:
    """10·log10 of a power ratio. NaN stays NaN."""
    return 10 * np.log10(np.maximum(power, 10 ** (ZERO_DB / 10)))


def to_power(level_db: float | None) -> float:
    """The power ratio of a level; a level that is not given has no power."""
    return 0.0 if level_db is None else 10 ** (level_db / 10)


def to_gain(level_db: Any, phase_deg: Any = 0.0) -> Any:
    """The complex amplitude ratio of a level and a phase."""
    return 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
