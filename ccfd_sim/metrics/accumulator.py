"""Figures that are summed as bursts go by, in memory that does not grow with their number."""

from dataclasses import dataclass, field

import numpy as np

from ccfd_sim.core.arrays import Array


@dataclass
class Accumulator:
    """Named sums, which add, and named logs, which are joined. All are plain arrays."""

    sums: dict[str, Array] = field(default_factory=dict)
    logs: dict[str, list[Array]] = field(default_factory=dict)

    def add(self, **sums: Array | float) -> None:
        for name, value in sums.items():
            self.sums[name] = self.sums.get(name, 0.0) + np.asarray(value)

    def log(self, **columns: Array) -> None:
        for name, column in columns.items():
            self.logs.setdefault(name, []).append(column)

    def merge(self, later: "Accumulator") -> None:
        """Take in the bursts that follow. Always merging in order keeps every digit the same."""
        self.add(**later.sums)
        for name, pieces in later.logs.items():
            self.logs.setdefault(name, []).extend(pieces)

    @property
    def groups(self) -> tuple[Array, Array]:
        """The error energy and the SI energy of each group that has samples."""
        used = self.sums["group_size"] > 0
        return self.sums["group_error"][used], self.sums["group_si"][used]

    @property
    def bursts(self) -> int:
        return int(self.sums["bursts"])

    @property
    def si_power(self) -> float:
        """The mean power of the SI in the scored samples."""
        return self.sums["group_si"].sum() / self.sums["region_count"].sum()

    @property
    def error_density(self) -> Array:
        """For each antenna, the error's density in the signal's band, as a white noise's power."""
        error = np.nan_to_num(self.sums["in_band_error"], nan=np.inf, posinf=np.inf)
        return error / self.sums["in_band_bins"]

    @property
    def antenna_powers(self) -> tuple[Array, Array]:
        """The mean power of the SI and of the error at each receive antenna."""
        if "antenna_si" not in self.sums:
            return np.array([self.si_power]), np.array([self.si_power * self.residual])
        si, error = self.sums["antenna_si"], self.sums["antenna_error"]
        samples = self.sums["region_count"].sum() / len(si)
        return si / samples, np.nan_to_num(error, nan=np.inf, posinf=np.inf) / samples

    @property
    def residual(self) -> float:
        """The energy of the error over that of the SI, pooled over the scored samples."""
        error, si = self.groups
        # Overflow in a runaway head can show as inf − inf.
        return np.nan_to_num(error.sum(), nan=np.inf, posinf=np.inf) / si.sum()
