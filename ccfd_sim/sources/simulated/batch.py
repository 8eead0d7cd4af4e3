"""A batch of simulated bursts."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ccfd_sim.cancellers.canceller import Adjacent, Canceller, Observation
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import row_energy
from ccfd_sim.core.spectra import periodograms
from ccfd_sim.sources.simulated.air import Air
from ccfd_sim.sources.simulated.burst_group import BurstGroup
from ccfd_sim.sources.source import Batch, Sums

MAX_LOG = 100_000
"""The number of bursts that are logged one by one, where time matters."""
INDEPENDENT_GROUPS = 256
"""The number of groups into which independent bursts are dealt in turn."""
DEPENDENT_GROUPS = 20
"""The number of stretches of consecutive bursts: so few that they are nearly independent."""

_SPECTRUM_BURSTS = 64
_SPECTRUM_SAMPLES = 2**17


class SimulatedBatch(Batch):
    def __init__(
        self,
        air: Air,
        has_memory: bool,
        trainings: Callable[[Sequence[BurstGroup]], Iterator[Training | None]],
        shares_estimates: bool = False,
    ) -> None:
        """`trainings` gives each pilot's signals, or None if its estimate is already in force."""
        simulation, indices = air.simulation, np.array(air.group.indices)
        self.air, self._has_memory, self._trainings = air, has_memory, trainings
        self.outputs = air.outputs
        self.scored = simulation.scored(air.group.waveform).stop - air.outputs.start
        self.longest_outputs = len(simulation.outputs(simulation.longest))
        # Past a shorter burst's end a longer one is in mid-flight, so the two cannot be pooled.
        self.profiled = len(self.outputs) if len(simulation.lengths) == 1 else self.scored
        if simulation.noise_power:
            self.wanted_band = air.wanted_band
        if has_memory:
            if shares_estimates:  # the bursts of one estimate stay in the stretch of the first
                indices = np.array([pilot.first_served for pilot in air.group.pilots])
            self.group_count = DEPENDENT_GROUPS
            self.groups = indices * DEPENDENT_GROUPS // simulation.count
        else:
            self.group_count, self.groups = INDEPENDENT_GROUPS, indices % INDEPENDENT_GROUPS

    @property
    def reference(self) -> Array:
        return self.air.reference

    @property
    def received(self) -> Array:
        return self.air.received

    @property
    def si(self) -> Array:
        return self.air.si

    @property
    def target(self) -> Array:
        return self.air.si_after_adc

    def runs(self) -> Iterator[tuple[slice, Training | None]]:
        if not self.air.group.pilots:
            yield slice(None), None
            return
        served, start = Counter(self.air.group.pilots), 0
        for bursts, training in zip(served.values(), self._trainings(list(served)), strict=True):
            yield slice(start, start + bursts), training
            start += bursts

    def observation(
        self, settings: CancellerSettings, canceller: Canceller, bursts: slice
    ) -> Observation:
        air, group = self.air, self.air.group
        neighbours = starts = carrier_phasors = None
        adjacent: tuple[Adjacent, ...] = ()
        if air.neighbours and settings.delay_line == "kept":
            window = range(-canceller.margin, group.waveform.samples + canceller.margin)
            neighbours = air.others(window)[bursts]
            if (settings.head or settings.tail) and group.waveform.edges == "gated":
                adjacent = air.adjacent(
                    range(window.start, air.outputs.stop + canceller.margin), bursts
                )
        if settings.knows_channel:
            starts = group.starts[bursts]
            if (phasors := air.carrier_phasors) is not None:
                carrier_phasors = phasors[bursts]
        return Observation(
            group.waveform,
            air.reference[bursts],
            air.outputs,
            neighbours=neighbours,
            adjacent=adjacent,
            received=air.received[bursts] if canceller.adapts else None,
            channel_state=int(group.channel_states[0]),
            starts=starts,
            carrier_phasors=carrier_phasors,
        )

    def untruncated(self, window: range, bursts: slice) -> Array:
        return self.air.untruncated(window)[bursts]

    def spectrum(self, signal: Array, is_error: bool) -> tuple[Array, float] | None:
        longest = self.air.simulation.longest.samples
        enough = min(_SPECTRUM_BURSTS, math.ceil(_SPECTRUM_SAMPLES / longest))
        rows = signal[: max(enough - self.air.group.indices.start, 0)].reshape(-1, self.scored)
        # A window would hide the head, where most of the error may be.
        return (periodograms(rows, windowed=not is_error), len(rows)) if len(rows) else None

    def sums(self) -> Sums:
        bursts, clipped = len(self.air.group.indices), self.air.transmission.clipped
        sums: Sums = {f"clipped_{name}": share * bursts for name, share in clipped.items()}
        return sums | {"airtime": bursts * self.air.group.waveform.samples}

    def sums_for(self, error_spectrum: Array) -> Sums:
        """Demodulate the far end through our residual, and through the noise alone."""
        far_end, labels = self.air.simulation.far_end, self.air.far_end_labels
        if far_end is None or labels is None:
            return {}
        power = self.air.simulation.relative(far_end.power_dbm)
        # Every antenna hears the far end, and demodulates it for itself.
        labels = labels.repeat(error_spectrum.shape[1], axis=0)
        symbols = labels.shape[1]
        half = self.air.noise_spectrum.reshape(labels.shape)
        full = half + error_spectrum.reshape(labels.shape)
        # By Parseval's theorem, the symbols' mean squared error can be read off the spectrum.
        disturbance = np.array([row_energy(full), row_energy(half)]) / (self.scored * power)
        heard = far_end.points[labels] + far_end.demodulate(full, self.scored) / math.sqrt(power)
        rates = symbols * np.log2(1 + 1 / disturbance).sum(axis=1)
        return {
            "symbols": labels.size,
            "symbol_error": symbols * disturbance[0].sum(),
            "bits": labels.size * math.log2(len(far_end.points)),
            "bit_errors": far_end.bit_errors(heard, labels),
            "full_duplex_rate": rates[0],
            "half_duplex_rate": rates[1],
        }

    def log(self) -> dict[str, Array]:
        group = self.air.group
        if not self._has_memory or group.indices.start >= MAX_LOG:
            return {}
        pilots = [pilot.starts[0] for pilot in group.pilots] or [np.nan] * len(group.indices)
        return {
            "burst": np.array(group.indices),
            "start": group.starts,
            "samples": np.full(len(group.indices), group.waveform.samples),
            "pilot": np.array(pilots, float),
        }
