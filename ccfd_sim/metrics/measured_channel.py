"""What a row of results says of a measured channel: how deep it can be trusted, and its fit."""

import math
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.metrics.result_row import Columns, Details, ResultRow
from ccfd_sim.radio.channels.measured import Coupling
from ccfd_sim.radio.channels.tap_fit import delay_profile
from ccfd_sim.radio.radio import Radio

_PLOTTED_POINTS = 300  # of each curve that is stored
_PROFILE_MARGIN = 4  # samples shown on either side of the taps


def trusted_db(radio: Radio) -> float:
    """Return the deepest cancellation that a measured channel supports; infinity without one.

    What the fit cannot predict of the measurement is unknown of the real channel too. No canceller
    can be shown to remove it, and an analog one uses up part of that depth.
    """
    if not radio.channel.measured:
        return math.inf
    couplings = radio.channel.measured.couplings(radio.setting)
    error = sum(coupling.fit.error for coupling in couplings) / radio.rx_antennas
    return float(to_db(radio.si_power) - to_db(error * to_power(-radio.channel.isolation_db)))


def measured_part(radio: Radio, residual_db: Any) -> ResultRow:
    """Return the columns and tables that a measured channel adds to a row, if there is one."""
    if not radio.channel.measured:
        return ResultRow({}, {})
    couplings = radio.channel.measured.couplings(radio.setting)
    depth_db = trusted_db(radio)
    columns: Columns = {"trusted_db": depth_db, "beyond_trusted": bool(-residual_db > depth_db)}
    strongest = max(range(len(couplings)), key=lambda index: _power(couplings[index]))
    details: Details = {
        "couplings": {
            "parameter": np.array([coupling.name for coupling in couplings]),
            "points": np.array([len(coupling.frequency) for coupling in couplings]),
            "level_db": to_db(np.array([_power(coupling) for coupling in couplings])),
            "held_out_db": to_db(np.array([c.fit.error / _power(c) for c in couplings])),
            "taps": np.array([len(coupling.fit.delays) for coupling in couplings]),
            "arrival": np.array([coupling.fit.arrival for coupling in couplings]),
            "latency": np.full(len(couplings), radio.channel.latency(radio.setting)),
        },
        "coupling_response": _response(couplings[strongest]),
        "coupling_profile": _profile(couplings[strongest]),
    }
    return ResultRow(columns, details)


def _power(coupling: Coupling) -> float:
    return float(np.mean(np.abs(coupling.response) ** 2))


def _thinned(table: dict[str, Array]) -> dict[str, Array]:
    return {name: x[:: math.ceil(len(x) / _PLOTTED_POINTS)] for name, x in table.items()}


def _response(coupling: Coupling) -> dict[str, Array]:
    """The levels over frequency, which is a fraction of Nyquist from the carrier."""
    points = _thinned({"frequency": coupling.frequency, "measured": coupling.response})
    measured, fitted = points["measured"], coupling.fit.response(points["frequency"])
    return {
        "frequency": 2 * points["frequency"],
        "measured_db": to_db(np.abs(measured) ** 2),
        "fitted_db": to_db(np.abs(fitted) ** 2),
        "error_db": to_db(np.abs(fitted - measured) ** 2),
    }


def _profile(coupling: Coupling) -> dict[str, Array]:
    """The levels over the file's own delay, in samples and without the added latency."""
    frequency, fit = coupling.frequency, coupling.fit
    delays, measured = delay_profile(frequency, coupling.response)
    _, fitted = delay_profile(frequency, fit.response(frequency))
    last = fit.arrival + 1.5 * (fit.delays[-1] - fit.arrival) + _PROFILE_MARGIN
    shown = (delays > fit.arrival - _PROFILE_MARGIN) & (delays < last)
    table = {"delay": delays, "measured_db": to_db(measured), "fitted_db": to_db(fitted)}
    return _thinned({name: x[shown] for name, x in table.items()})
