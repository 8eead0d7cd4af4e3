"""The signal between two stages of the chain: a function of time, or else its samples.

Linear stages keep a signal exact: it stays a sum of basis functions that can be evaluated at any
time. The first nonlinear stage also puts it on a fine grid, twice. One copy, `whole`, passes every
later stage. The other, `linear`, passes only the linear ones. At the sampler, their difference is
what the nonlinear stages did, and that is added to the exact signal. The grid's own small errors
are in both copies, so they cancel, and the linear echo keeps its full precision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.radio.exact_signal import Component, evaluate, routes
from ccfd_sim.radio.oversampled import (
    Oversampled,
    TimeGrid,
    anti_alias_response,
    decimated,
    frequency_response,
)
from ccfd_sim.radio.paths import Paths
from ccfd_sim.radio.transmission import Transmission
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.pulses import converter
from ccfd_sim.waveforms.synthesis import Response


class _Copies(NamedTuple):
    whole: Oversampled
    linear: Oversampled


@dataclass(frozen=True)
class Signal:
    """The complex envelope in continuous time, on a scale where the transmitter has unit power."""

    transmission: Transmission
    grid: TimeGrid
    antennas: int
    components: tuple[Component, ...]
    copies: _Copies | None = None

    @property
    def times_on_air(self) -> range:
        """The whole samples during which the transmitter is on."""
        waveform = self.transmission.waveform
        return self.grid.span if waveform.edges == "ongoing" else range(waveform.samples)

    def map(self, function: Callable[[Array], Array]) -> Self:
        """Return the signal after a function of its values on the fine grid.

        The function takes and returns an array of shape (bursts, antennas, times).
        """
        whole, linear = self.copies or self._on_grid()
        values = whole.values.view()
        values.flags.writeable = False  # it may be the linear copy too
        changed = np.asarray(function(values), complex)
        if changed.shape != values.shape:
            raise ValueError(f"a stage must keep the shape {values.shape}, not {changed.shape}")
        return replace(self, copies=_Copies(Oversampled(values=changed), linear))

    def add_noise(self, power: float, name: str) -> Self:
        """Return the signal plus noise that is white over the sampled band while it is on air.

        The noise is drawn from the seed under `name`.
        """
        times = self.times_on_air
        noise = math.sqrt(power) * self.transmission.gaussian(name, self.antennas, len(times))
        return self.add_samples(noise, times.start)

    def add_samples(self, samples: Array, first: int) -> Self:
        """Return the signal plus what a converter makes of `samples`, which start at `first`."""
        pulses = converter(first, first + samples.shape[-1] - 1)
        added = [
            Component(pulses, partial(_columns, samples[:, antenna], first), antenna)
            for antenna in range(self.antennas)
        ]
        return self.add(*added)

    def add(self, *components: Component) -> Self:
        total = replace(self, components=self.components + components)
        if self.copies is None:
            return total
        added = replace(self, components=components)._on_grid().whole.values
        return total._with_copies(lambda copy: Oversampled(values=copy.values + added))

    def add_image(self, gain: complex) -> Self:
        """Return x + gain·conj(x)."""
        images = tuple(part.conjugated().scaled(gain) for part in self.components)

        def with_image(copy: Oversampled) -> Oversampled:
            values = copy.values
            return Oversampled(values=values + gain * values.conj())

        return replace(self, components=self.components + images)._with_copies(with_image)

    def scaled(self, factors: Array) -> Self:
        """Return the signal times a factor for each burst and antenna."""
        components = tuple(part.scaled(factors[:, [part.antenna]]) for part in self.components)
        return replace(self, components=components)._with_copies(
            lambda copy: Oversampled(values=copy.values * factors[..., None])
        )

    def shifted(self, frequency: float) -> Self:
        """Return the signal moved up by `frequency` cycles per sample, at phase 0 at time 0."""
        components = tuple(
            replace(part, doppler=part.doppler + frequency) for part in self.components
        )

        def turned(copy: Oversampled) -> Oversampled:
            turn = 2j * np.pi * frequency
            at_start = np.exp(turn * self.transmission.starts[:, None, None])
            return Oversampled(values=copy.values * at_start * np.exp(turn * self.grid.times))

        return replace(self, components=components)._with_copies(turned)

    def anti_aliased(self) -> Self:
        """Return the signal after an ideal low-pass on what the nonlinear stages have added."""
        if self.copies is None:
            return self
        whole, linear = self.copies.whole.spectrum, self.copies.linear.spectrum
        passed = linear + (whole - linear) * anti_alias_response(self.grid)
        copies = _Copies(Oversampled(spectrum=passed), Oversampled(spectrum=linear))
        return replace(self, copies=copies)

    def filtered(self, filtering: Filtering) -> Self:
        if not filtering:
            return self
        response = Response(filtering=filtering)
        components = tuple(part.through(response) for part in self.components)
        return replace(self, components=components)._with_copies(
            lambda copy: Oversampled(
                spectrum=copy.spectrum * frequency_response(response, self.grid)
            )
        )

    def through_channel(self, paths: Paths, rx_antennas: int) -> Self:
        components = tuple(
            replace(part.through(route.response), antenna=route.rx, doppler=route.doppler)
            for route in routes(paths)
            for part in self.components
            if part.antenna == route.tx
        )
        received = replace(self, components=components, antennas=rx_antennas)
        return received._with_copies(partial(self._propagate, paths, rx_antennas))

    def at(self, samples: range) -> Array:
        """Return the signal at whole samples, as (bursts, antennas, samples)."""
        exact = evaluate(self.components, self.antennas, self.transmission.starts, samples, 0.0)
        if self.copies is None:
            return exact
        difference = self.copies.whole.spectrum - self.copies.linear.spectrum
        first = samples.start - self.grid.span.start
        return exact + decimated(difference, self.grid)[..., first : first + len(samples)]

    def _on_grid(self) -> _Copies:
        grid, starts = self.grid, self.transmission.starts
        values = np.empty((len(starts), self.antennas, len(grid)), complex)
        for phase in range(grid.factor):
            values[..., phase :: grid.factor] = evaluate(
                self.components, self.antennas, starts, grid.span, -phase / grid.factor
            )
        return _Copies(Oversampled(values=values), Oversampled(values=values))

    def _with_copies(self, linear_stage: Callable[[Oversampled], Oversampled]) -> Self:
        if self.copies is None:
            return self
        return replace(self, copies=_Copies(*map(linear_stage, self.copies)))

    def _propagate(self, paths: Paths, rx_antennas: int, copy: Oversampled) -> Oversampled:
        sent = copy.spectrum
        still = np.zeros((len(sent), rx_antennas, len(self.grid)), complex)
        moving = None
        for route in routes(paths):
            echo = sent[:, route.tx] * frequency_response(route.response, self.grid)
            if not route.doppler:
                still[:, route.rx] += echo
                continue
            moving = np.zeros_like(still) if moving is None else moving
            turn = 2j * np.pi * route.doppler
            at_start = np.exp(turn * self.transmission.starts[:, None])
            echo = Oversampled(spectrum=echo).values
            moving[:, route.rx] += echo * at_start * np.exp(turn * self.grid.times)
        received = Oversampled(spectrum=still)
        return received if moving is None else Oversampled(values=received.values + moving)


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


def _columns(samples: Array, first: int, times: range) -> Array:
    return padded(samples, times.start - first, times.stop - first)
