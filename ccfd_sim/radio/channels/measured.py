"""Leakage that was measured with a network analyser."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.threads import one_thread
from ccfd_sim.radio.channels.channel import Channel, Setting
from ccfd_sim.radio.channels.tap_fit import TapFit, fit_taps
from ccfd_sim.radio.channels.touchstone import Network, hertz, read_touchstone
from ccfd_sim.radio.paths import Paths, PathState

MAX_PORTS = 16
MIN_POINTS = 8
"""In the sampled band. Fewer leave none to spare for finding the fit's error."""

_WIDEST_GAP = 0.25  # of the sampled band, between two points
_EDGE = 0.5 + 1e-9  # of the sampled band; a point on the edge counts despite rounding
_NOT_MEASURED_DB = -190.0  # instruments write 0 or −200 dB for a parameter that was switched off
_FILLER_DB = -90.0  # others write one low number at every frequency

Ports = Annotated[
    tuple[Annotated[int, Field(ge=1)], ...], Field(min_length=1, max_length=MAX_PORTS)
]


class Coupling(NamedTuple):
    """One S-parameter over the sampled band, and the taps that stand for it."""

    tx: int
    rx: int
    name: str
    frequency: Array
    """In cycles per sample from the carrier."""
    response: Array
    fit: TapFit


class Measured(Channel):
    """S-parameters from a Touchstone file, fitted over the sampled band around `carrier_hz`."""

    file: str
    """The file, of version 1 or 2, found from the scenario's folder."""
    tx_ports: Ports
    """The port that each transmit antenna drives. Ports count from 1."""
    rx_ports: Ports
    """The port of each receive antenna. From port 1 to port 2 is S21."""
    antenna_file: str | None = None
    """An antenna's reflection (S11). It ends the one remaining port of `file`, which is then a
    circulator or a hybrid."""

    _network: Network = PrivateAttr()
    _antenna: Network | None = PrivateAttr(None)

    @field_validator("tx_ports", "rx_ports", mode="before")
    @classmethod
    def _one_port(cls, ports: object) -> object:
        return [ports] if type(ports) is int else ports

    @model_validator(mode="after")
    def _read_files(self) -> Self:
        # This also runs when the block is handed on, as to a worker that cannot see the files.
        if "_network" in (self.__pydantic_private__ or {}):
            return self
        network = read_touchstone(Path(self.file))
        for key, ports in (("tx_ports", self.tx_ports), ("rx_ports", self.rx_ports)):
            if max(ports) > network.ports:
                raise ValueError(
                    f"{key}: {self.file} has no port {max(ports)}; choose from 1 to "
                    f"{network.ports} ({network.coverage})"
                )
            if len(set(ports)) < len(ports):
                raise ValueError(f"{key} names a port twice; give each antenna its own")
        if self.antenna_file is not None:
            spare = network.ports - len({*self.tx_ports, *self.rx_ports})
            if spare != 1:
                raise ValueError(
                    f"antenna_file needs just one port that is in neither tx_ports nor rx_ports, "
                    f"and {self.file} has {spare}; give a circulator's three-port file"
                )
            self._antenna = read_touchstone(Path(self.antenna_file))
        self._network = network
        return self

    @property
    def digest(self) -> str:
        """A hash of the numbers in its files."""
        return self._network.digest + (self._antenna.digest if self._antenna else "")

    def couplings(self, setting: Setting) -> tuple[Coupling, ...]:
        """Return the response from each transmit port to each receive port."""
        try:
            return _couplings(self, setting.carrier_hz, setting.sample_rate_hz)
        except ValueError as error:
            raise ValueError(f"channel.measured: {error}") from None

    def latency(self, setting: Setting) -> int:
        """Return the whole samples by which the channel must be delayed to make it causal."""
        first = min(coupling.fit.delays[0] for coupling in self.couplings(setting))
        return max(math.ceil(-first), 0)

    def paths(self, setting: Setting, time: float) -> Paths:
        return tuple(
            PathState(delay, gain, tx=tx, rx=rx, arrival=fit.arrival)
            for tx, rx, _, _, _, fit in self.couplings(setting)
            for delay, gain in zip(fit.delays.tolist(), fit.gains.tolist(), strict=True)
        )


def terminated(network: Network, port: int, antenna: Network) -> Network:
    """Return the network with an antenna on one port, which is counted from 0.

    With the antenna's reflection Γ on port a, Sji becomes Sji + Sja·Γ·Sai / (1 − Saa·Γ). The result
    has the coarser sweep's frequencies, so that no point of it is a guess between distant ones.
    """
    low = max(network.frequency_hz[0], antenna.frequency_hz[0])
    high = min(network.frequency_hz[-1], antenna.frequency_hz[-1])
    sweeps = [f[(f >= low) & (f <= high)] for f in (network.frequency_hz, antenna.frequency_hz)]
    frequency = min(sweeps, key=len)
    s = _interpolated(network, frequency)
    reflection = _interpolated(replace(antenna, s=antenna.s[:, :1, :1]), frequency)
    # The antenna's reflection is renormalised to the reference impedance of the port.
    own, wanted = antenna.impedance[0], network.impedance[port]
    mismatch = (wanted - own) / (wanted + own)
    reflection = (reflection - mismatch) / (1 - mismatch * reflection)
    out_of, into = s[:, :, [port]], s[:, [port], :]
    joined = s + out_of * reflection * into / (1 - out_of[:, [port]] * reflection)
    return Network(network.digest + antenna.digest, frequency, joined, network.impedance)


def _interpolated(network: Network, frequency: Array) -> Array:
    """Return the S-parameters at other frequencies, from the points at which all are known."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(network.s).all(axis=(1, 2))
    return CubicSpline(network.frequency_hz[known], network.s[known])(frequency)


@lru_cache(maxsize=32)
def _couplings(
    measured: Measured, carrier_hz: float | None, sample_rate_hz: float | None
) -> tuple[Coupling, ...]:
    network, antenna = measured._network, measured._antenna
    if carrier_hz is None or sample_rate_hz is None:
        key = "carrier_hz" if carrier_hz is None else "sample_rate_hz"
        raise ValueError(f"{measured.file} needs {key}; set it at the top ({network.coverage})")
    in_band = _in_band(measured.file, network, carrier_hz, sample_rate_hz)
    if antenna and measured.antenna_file:
        inside = _in_band(measured.antenna_file, antenna, carrier_hz, sample_rate_hz)
        _check_values(measured.antenna_file, antenna, "S11", antenna.s[inside, 0, 0])
        (port,) = set(range(1, network.ports + 1)) - {*measured.tx_ports, *measured.rx_ports}
        network = terminated(_used_part(measured, port, in_band), port - 1, antenna)
        in_band = _in_band(measured.file, network, carrier_hz, sample_rate_hz, joined=True)
    frequency = (network.frequency_hz[in_band] - carrier_hz) / sample_rate_hz
    couplings = []
    for rx, rx_port in enumerate(measured.rx_ports):
        for tx, tx_port in enumerate(measured.tx_ports):
            name = _parameter_name(rx_port, tx_port)
            response = network.s[in_band, rx_port - 1, tx_port - 1]
            _check_values(measured.file, network, name, response)
            with one_thread():
                fit = fit_taps(frequency, response)
            couplings.append(Coupling(tx, rx, name, frequency, response, fit))
    return tuple(couplings)


def _used_part(measured: Measured, antenna_port: int, in_band: Array) -> Network:
    """Return a circulator's network, with zeros for the parameters that no leak passes through.

    A missing value among the others is refused, since interpolation would silently invent it.
    """
    network = measured._network
    s = np.zeros_like(network.s)
    ways_out, ways_in = (*measured.rx_ports, antenna_port), (*measured.tx_ports, antenna_port)
    for out_of, into in product(ways_out, ways_in):
        s[:, out_of - 1, into - 1] = values = network.s[:, out_of - 1, into - 1]
        if not np.isfinite(values[in_band]).all():  # an ideal circulator's zeros are no filler
            _check_values(measured.file, network, _parameter_name(out_of, into), values[in_band])
    return replace(network, s=s)


def _parameter_name(out_of: int, into: int) -> str:
    """Return a name such as S21, or S12,1 where a port's number has two digits."""
    return f"S{out_of}{',' if max(out_of, into) > 9 else ''}{into}"


def _in_band(
    file: str, network: Network, carrier_hz: float, sample_rate_hz: float, joined: bool = False
) -> Array:
    """Return which points lie in the sampled band, or refuse a file that does not cover it.

    A `joined` network comes from two files that are known to reach the band's edges.
    """
    frequency = (network.frequency_hz - carrier_hz) / sample_rate_hz
    inside = np.abs(frequency) <= _EDGE
    low, high = carrier_hz - sample_rate_hz / 2, carrier_hz + sample_rate_hz / 2
    band = f"the sampled band, {hertz(low)} to {hertz(high)},"
    if not frequency[0] <= 0 <= frequency[-1]:
        fault = f"carrier_hz, {hertz(carrier_hz)}, lies outside it"
        cure = "choose a carrier inside that"
    elif not joined and min(-frequency[0], frequency[-1]) < 1 - _EDGE:
        fault, cure = f"{band} reaches outside it", "move carrier_hz or lower sample_rate_hz"
    elif inside.sum() < MIN_POINTS:
        fault = f"{band} holds too few of its points: {inside.sum()}, where {MIN_POINTS} are needed"
        cure = f"measure in steps of at most {hertz(sample_rate_hz / MIN_POINTS, 3)}, or raise "
        cure += "sample_rate_hz"
    elif (gap := np.diff([-0.5, *frequency[inside], 0.5]).max()) > _WIDEST_GAP:
        fault = f"{band} has a gap of {hertz(gap * sample_rate_hz, 3)} with no points"
        cure = "measure across it, or move carrier_hz"
    else:
        return inside
    raise ValueError(f"{file}: {fault} ({network.coverage}); {cure}")


def _check_values(file: str, network: Network, name: str, response: Array) -> None:
    """Refuse a parameter that was not measured throughout the band."""
    level_db = to_db(np.abs(response) ** 2)
    if not np.isfinite(response).all():
        fault = "values that are not numbers"
    elif np.count_nonzero(level_db < _NOT_MEASURED_DB) > 1 or (
        level_db.max() < _FILLER_DB and np.all(response == response[0])
    ):
        lowest = f"{level_db.min():.0f} dB" if np.abs(response).min() else "zero"
        fault = f"filler values ({lowest})"
    else:
        return
    raise ValueError(
        f"{file}: {name} holds {fault} in the sampled band, so it was not measured "
        f"({network.coverage}); check tx_ports and rx_ports, or measure it"
    )
