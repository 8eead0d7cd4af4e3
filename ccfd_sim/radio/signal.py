"""The signal between two stages of the chain: a function of time, or else its samples.

Linear stages keep a signal exact: it stays a sum of basis functions that can be evaluated at any
time. A nonlinear stage sees the signal on a fine grid, and what it adds there is its distortion.
The distortion passes the later stages on the grid, and is added to the exact signal at the sampler.
So the linear echo keeps its full precision, whatever the grid's own small errors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.exact_signal import Component, evaluate, routes
from ccfd_sim.radio.oversampled import (
    Oversampled,
    TimeGrid,
    anti_alias_response,
    decimated,
    frequency_response,
    single,
)
from ccfd_sim.radio.paths import Paths
from ccfd_sim.radio.propagation import propagate
from ccfd_sim.radio.transmission import Transmission
from ccfd_sim.waveforms.basis import zero_padded
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.pulses import CONVERTER
from ccfd_sim.waveforms.response import Response


class _OnGrid(NamedTuple):
    whole: Callable[[], Oversampled]
    """Computes the signal with its distortion, if a further nonlinear stage needs it."""
    distortion: Oversampled


@dataclass(frozen=True)
class Signal:
    """The complex envelope in continuous time, on a scale where the transmitter has unit power."""

    transmission: Transmission
    grid: TimeGrid
    antennas: int
    components: tuple[Component, ...]
    on_grid: _OnGrid | None = None

    @property
    def times_on_air(self) -> range:
        """The whole samples during which the transmitter is on."""
        waveform = self.transmission.waveform
        return self.grid.span if waveform.edges == "ongoing" else range(waveform.samples)

    def map(self, function: Callable[[Array], Array]) -> Self:
        """Return the signal after a function of its values on the fine grid.

        The function takes and returns an array of shape (bursts, antennas, times).
        """

        def change(values: Array) -> Array:
            values = values.astype(complex)
            values.flags.writeable = False
            changed = np.asarray(function(values))
            if changed.shape != values.shape:
                raise ValueError(f"a stage must keep the shape {values.shape}, not {changed.shape}")
            return changed - values

        return self.distorted(change)

    def distorted(self, distortion: Callable[[Array], Array]) -> Self:
        """Return x + distortion(x). It is `map` for a function that works in single precision."""
        before = self.on_grid
        values = before.whole().values() if before else self._grid_values()
        added = Oversampled(single(distortion(values)))
        total = before.distortion + added if before else added
        return replace(self, on_grid=_OnGrid(lambda: Oversampled(values) + added, total))

    def add_noise(self, power: float, name: str) -> Self:
        """Return the signal plus noise that is white over the sampled band while it is on air.

        The noise is drawn from the seed under `name`.
        """
        times = self.times_on_air
        noise = math.sqrt(power) * self.transmission.gaussian(name, self.antennas, len(times))
        return self.add_samples(noise, times.start)

    def add_samples(self, samples: Array, first: int) -> Self:
        """Return the signal plus what a converter makes of `samples`, which start at `first`."""
        added = [
            Component(CONVERTER, zero_padded(samples[:, antenna], first), antenna)
            for antenna in range(self.antennas)
        ]
        return self.add(*added)

    def add(self, *components: Component) -> Self:
        total = replace(self, components=self.components + components)
        if self.on_grid is None:
            return total
        before, added = self.on_grid, replace(self, components=components)

        def whole() -> Oversampled:
            return before.whole() + Oversampled(added._grid_values())

        return replace(total, on_grid=_OnGrid(whole, before.distortion))

    def add_image(self, gain: complex) -> Self:
        """Return x + gain·conj(x)."""
        components = tuple(new for part in self.components for new in part.with_image(gain))

        def with_image(signal: Oversampled) -> Oversampled:
            values = signal.values()
            return Oversampled(values + single(gain) * values.conj())

        return self._after_linear_stage(components, with_image)

    def scaled(self, factors: Array) -> Self:
        """Return the signal times a factor for each burst and antenna."""
        components = tuple(part.scaled(factors[:, [part.antenna]]) for part in self.components)
        return self._after_linear_stage(
            components, lambda signal: signal.scaled(factors[..., None])
        )

    def shifted(self, frequency: float) -> Self:
        """Return the signal moved up by `frequency` cycles per sample, at phase 0 at time 0."""
        components = tuple(
            replace(part, doppler=part.doppler + frequency) for part in self.components
        )
        return self._after_linear_stage(
            components, lambda signal: Oversampled(self._turned(signal.values(), frequency))
        )

    def anti_aliased(self) -> Self:
        """Return the signal after an ideal low-pass on what the nonlinear stages have added."""
        before = self.on_grid
        if before is None:
            return self
        response = anti_alias_response(self.grid)

        def whole() -> Oversampled:
            return before.whole() + before.distortion.filtered(response - 1)

        return replace(self, on_grid=_OnGrid(whole, before.distortion.filtered(response)))

    def filtered(self, filtering: Filtering) -> Self:
        if not filtering:
            return self
        response = Response(filtering=filtering)
        return self._after_linear_stage(
            tuple(part.through(response) for part in self.components),
            lambda signal: signal.filtered(frequency_response(response, self.grid)),
        )

    def through_channel(self, paths: Paths, rx_antennas: int) -> Self:
        components = tuple(
            replace(part.through(route.response), antenna=route.rx, doppler=route.doppler)
            for route in routes(paths)
            for part in self.components
            if part.antenna == route.tx
        )
        grid, starts = self.grid, self.transmission.starts
        heard = self._after_linear_stage(
            components, lambda signal: propagate(signal, grid, starts, paths, rx_antennas)
        )
        return replace(heard, antennas=rx_antennas)

    def at(self, samples: range) -> Array:
        """Return the signal at whole samples, as (bursts, antennas, samples)."""
        exact = evaluate(self.components, self.antennas, self.transmission.starts, samples)
        if self.on_grid is None:
            return exact
        distortion = decimated(self.on_grid.distortion, self.grid)
        first = samples.start - self.grid.span.start
        return exact + distortion[..., first : first + len(samples)]

    def _grid_values(self) -> Array:
        starts, grid = self.transmission.starts, self.grid
        return evaluate(self.components, self.antennas, starts, grid.span, grid.factor)

    def _after_linear_stage(
        self, components: tuple[Component, ...], stage: Callable[[Oversampled], Oversampled]
    ) -> Self:
        """Take the exact signal's new components, and pass what is on the grid through `stage`."""
        before = self.on_grid
        if before is None:
            return replace(self, components=components)
        after = _OnGrid(lambda: stage(before.whole()), stage(before.distortion))
        return replace(self, components=components, on_grid=after)

    def _turned(self, values: Array, frequency: float) -> Array:
        """Shift values on the grid by a frequency, whose phase is 0 as the traffic starts."""
        turn = 2j * np.pi * frequency
        at_start = single(np.exp(turn * self.transmission.starts[:, None, None]))
        return values * at_start * single(np.exp(turn * self.grid.times))


@dataclass(frozen=True)
class Samples:
    """A signal on the sample clock, of shape (bursts, antennas, samples)."""

    transmission: Transmission
    values: Array

    def map(self, function: Callable[[Array], Array]) -> Self:
        """Return the samples after a function that keeps their shape."""
        values = self.values.view()
        values.flags.writeable = False  # the truth may be computed from the same array
        return replace(self, values=function(values))

    def add_noise(self, power: float, name: str) -> Self:
        """Return the samples plus white noise, drawn from the seed under `name`."""
        noise = self.transmission.gaussian(name, *self.values.shape[1:])
        return replace(self, values=self.values + math.sqrt(power) * noise)
