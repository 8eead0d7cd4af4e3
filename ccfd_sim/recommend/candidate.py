"""The goal of a recommendation, and the candidate cancellers that are searched."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.datapath import MAX_WORD_BITS
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.errors import InputError
from ccfd_sim.study.loading.key_paths import Table

ENDS = ("head", "tail")
MAX_TARGET_DB = 300
GAIN_SLACK = 1 + 1e-9  # rounding must not put a gain of exactly the cap over it


@dataclass(frozen=True)
class Goal:
    """The cancellation wanted at every sweep point, and the caps to stay under."""

    target_db: float | None = None
    """None takes the target from the scenario's `[require]`."""
    lookahead: int | None = None
    noise_gain_db: float | None = None
    portable: bool = False
    """Leave out `matched`, whose taps hold for one waveform and channel only."""
    bits: int | None = None
    """The length of every word of a fixed-point circuit; None asks for no circuit."""

    def __post_init__(self) -> None:
        if self.target_db is not None and not 0 < self.target_db <= MAX_TARGET_DB:
            raise InputError(
                f"--target-db: give the cancellation wanted, above 0 and up to {MAX_TARGET_DB} dB"
            )
        if self.lookahead is not None and self.lookahead < 0:
            raise InputError("--max-lookahead: give 0 or more samples")
        if self.noise_gain_db is not None and not abs(self.noise_gain_db) <= MAX_TARGET_DB:
            raise InputError(f"--max-noise-gain-db: give a level within ±{MAX_TARGET_DB} dB")
        if self.bits is not None and not 2 <= self.bits <= MAX_WORD_BITS:
            raise InputError(f"--bits: give a word length from 2 to {MAX_WORD_BITS}, sign included")

    @property
    def capped(self) -> bool:
        """Whether look-ahead or noise gain is limited."""
        return self.lookahead is not None or self.noise_gain_db is not None

    def admits(self, cost: Cost) -> bool:
        """Return whether the cost keeps to the caps. A noise gain that is not known does not."""
        if self.lookahead is not None and cost.lookahead > self.lookahead:
            return False
        if self.noise_gain_db is None:
            return True
        return cost.noise_gain <= to_power(self.noise_gain_db) * GAIN_SLACK


class DesignSpec(NamedTuple):
    """The design of a filter, a head or a tail.

    The scenario supplies its bandwidth, and its `noise_db` if that is None. `outputs` limits a head
    or tail to that many outputs for each path.
    """

    kind: str
    order: int
    noise_db: int | None = None
    outputs: int | None = None

    def with_noise_db(self, noise_db: int | None) -> "DesignSpec":
        """Return the design regularised for at least this much noise, if its kind allows."""
        if noise_db is None or self.kind not in ("least-squares", "matched"):
            return self
        current = -math.inf if self.noise_db is None else self.noise_db
        return self._replace(noise_db=int(max(noise_db, current)))


class Candidate(NamedTuple):
    """A filter canceller: its three designs, and the word length of their coefficients."""

    filter: DesignSpec
    head: DesignSpec | None = None
    tail: DesignSpec | None = None
    causal: bool = False
    bits: int | None = None
    matched_ends: bool = False
    """Whether the search gives it matched ends, in place of portable ones."""

    def using(self, role: str, design: DesignSpec | None) -> "Candidate":
        """Return a copy with this design as its "filter", "head" or "tail"."""
        return self._replace(**{role: design})  # type: ignore[arg-type]

    @property
    def table(self) -> Table:
        """The keys of a `[[canceller]]` table.

        >>> head = DesignSpec("lagrange", 7, outputs=2)
        >>> Candidate(DesignSpec("lagrange", 5), head, bits=9).table["head"]
        {'kind': 'lagrange', 'order': 7, 'bits': 9}
        """
        table: Table = {}
        for role in ("filter", *ENDS):
            if design := getattr(self, role):
                keys = design._asdict() | {"bits": self.bits}
                table[f"{role}_outputs"] = keys.pop("outputs")
                table[role] = {key: value for key, value in keys.items() if value is not None}
        order = ("filter", "head", "head_outputs", "tail", "tail_outputs")
        table = {key: table[key] for key in order if table.get(key) is not None}
        return table | ({"causal": True} if self.causal else {})
