"""Scores the package's samples and the plain simulator's alike, with cancellers of its own."""

import numpy as np

import ccfd_sim

from .plain_radio import PlainRadio, lagrange_taps

STANDARD_ERROR_DB = 0.125
"""Runs are added until each difference is known this well: a quarter of the 0.5 dB allowed."""
MOST_RUNS = 16
TAPS_BEFORE, TAPS = 6, 24
"""The fitted FIR starts this many taps ahead of the first echo, and has this many."""


def shifted(reference, lag, length):
    """Return the reference `lag` samples late, with zeros outside it."""
    index = np.arange(length) - lag
    inside = (index >= 0) & (index < reference.shape[1])
    return reference[:, np.where(inside, index, 0)] * inside


def lagrange_residual(outcome):
    """Return what an order-11 Lagrange filter on each known path leaves, from an empty line."""
    residual = outcome.received - outcome.noise
    for delay, gain in outcome.known_paths:
        whole = int(np.floor(delay)) - 5
        for n, tap in enumerate(lagrange_taps(11, delay - whole)):
            residual = residual - gain * tap * shifted(outcome.reference, whole + n, gain.shape[1])
    return residual


def fitted_residual(reference, received, first, part, follow_phase):
    """Return what one least-squares FIR leaves of `part` of all bursts."""
    lags = range(first - TAPS_BEFORE, first - TAPS_BEFORE + TAPS)
    x = np.stack([shifted(reference, lag, received.shape[1])[:, part] for lag in lags], axis=-1)
    y = received[:, part]

    def fit(bursts):
        rows = x[:bursts].reshape(-1, TAPS)
        gram = rows.conj().T @ rows + 1e-5 * len(rows) * np.eye(TAPS)
        return x @ np.linalg.solve(gram, rows.conj().T @ y[:bursts].ravel())

    # Separate oscillators give each burst a phase of its own, which is taken out first.
    for bursts in (1, 4, 16, len(y)) if follow_phase else ():
        y = y * np.exp(-1j * np.angle(np.sum(y * fit(bursts).conj(), axis=1, keepdims=True)))
    return y - fit(len(y))


def energies(scenario, signals, scored, lagrange):
    """Return each figure's energy in each burst."""
    first, samples = scored.start, signals.reference.shape[1]
    apart = not scenario.get("oscillator", {}).get("shared", True)
    middle = slice(first + TAPS - TAPS_BEFORE, min(first + samples - TAPS_BEFORE, scored.stop))
    errors = {
        "si": signals.si[:, scored],
        "fitted": fitted_residual(signals.reference, signals.received, first, scored, apart),
    }
    if middle.stop - middle.start >= TAPS:
        errors["middle"] = fitted_residual(
            signals.reference, signals.received, first, middle, apart
        )
    tables = [scenario[side].get("filter") for side in ("transmitter", "receiver")]
    if not any(isinstance(table, dict) for table in tables):
        errors["lagrange"] = lagrange[:, scored]
    return {name: np.sum(abs(error) ** 2, axis=1) for name, error in errors.items()}


def spaced(scenario, gap=None):
    """Return the scenario with a period that keeps its bursts apart, or `gap` samples apart."""
    probe = ccfd_sim.simulate(scenario | {"bursts": 1})
    latest = max(path["delay"] for path in scenario["channel"]["paths"])
    apart = probe.si.shape[1] + round(latest) + 50
    period = apart if gap is None else probe.reference.shape[1] + gap
    return scenario | {"traffic": {"period": period}}


def compare(scenario, runs=MOST_RUNS):
    """Return the package's excess over the plain simulator in dB, and its standard error."""
    ours, theirs = [], []
    for run in range(runs):
        signals = ccfd_sim.simulate(scenario | {"seed": run})
        scored = signals.scored
        plain = PlainRadio(scenario, signals.si.shape[1], np.random.default_rng(run)).run()
        theirs.append(energies(scenario, signals, scored, signals.residual["lagrange"]))
        ours.append(energies(scenario, plain, scored, lagrange_residual(plain)))
        figures = {name: difference(theirs, ours, name) for name in ours[0]}
        if max(error for _, error in figures.values()) < STANDARD_ERROR_DB:
            break
    return figures


def difference(theirs, ours, name):
    sides = [np.concatenate([run[name] for run in runs]) for runs in (theirs, ours)]
    variance = sum(np.var(side) / np.mean(side) ** 2 / len(side) for side in sides)
    return 10 * np.log10(sides[0].mean() / sides[1].mean()), 10 / np.log(10) * np.sqrt(variance)
