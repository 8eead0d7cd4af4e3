"""What is asked for, and the cancellers that the search chooses among."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ccfd_sim.core.errors import InputError
from ccfd_sim.study.loading.key_paths import Table

ENDS = ("head", "tail")
DEEPEST_DB = 300


@dataclass(frozen=True)
class Goal:
    """The cancellation wanted at every sweep point, and the caps to stay under."""

    target_db: float
    lookahead: int | None = None
    noise_gain_db: float | None = None
    portable: bool = False
    """Leave out `matched`, whose taps hold for one waveform and channel only."""

    def __post_init__(self) -> None:
        if not 0 < self.target_db <= DEEPEST_DB:
            raise InputError(
                f"--target-db: give the cancellation wanted, above 0 and up to {DEEPEST_DB} dB"
            )
        if self.lookahead is not None and self.lookahead < 0:
            raise InputError("--max-lookahead: give 0 or more samples")
        if self.noise_gain_db is not None and not abs(self.noise_gain_db) <= DEEPEST_DB:
            raise InputError(f"--max-noise-gain-db: give a level within ±{DEEPEST_DB} dB")

    @property
    def capped(self) -> bool:
        return self.lookahead is not None or self.noise_gain_db is not None


class DesignSpec(NamedTuple):
    """A filter, a head or a tail. Its bandwidth, and any noise left out, follow the scenario."""

    kind: str
    order: int
    noise_db: int | None = None
    outputs: int | None = None

    def with_noise_db(self, noise_db: int | None) -> "DesignSpec":
        """Designed for at least this much noise, if its kind can be."""
        if noise_db is None or self.kind not in ("least-squares", "matched"):
            return self
        least = -math.inf if self.noise_db is None else self.noise_db
        return self._replace(noise_db=int(max(noise_db, least)))


class Candidate(NamedTuple):
    filter: DesignSpec
    head: DesignSpec | None = None
    tail: DesignSpec | None = None
    causal: bool = False
    bits: int | None = None

    def using(self, role: str, piece: DesignSpec | None) -> "Candidate":
        return self._replace(**{role: piece})  # type: ignore[arg-type]

    @property
    def table(self) -> Table:
        """The keys of a `[[canceller]]` table.

        >>> head = DesignSpec("lagrange", 7, outputs=2)
        >>> Candidate(DesignSpec("lagrange", 5), head, bits=9).table["head"]
        {'kind': 'lagrange', 'order': 7, 'bits': 9}
        """
        table: Table = {}
        for role in ("filter", *ENDS):
            if piece := getattr(self, role):
                design = piece._asdict() | {"bits": self.bits}
                table[f"{role}_outputs"] = design.pop("outputs")
                table[role] = {key: value for key, value in design.items() if value is not None}
        order = ("filter", "head", "head_outputs", "tail", "tail_outputs")
        table = {key: table[key] for key in order if table.get(key) is not None}
        return table | ({"causal": True} if self.causal else {})
