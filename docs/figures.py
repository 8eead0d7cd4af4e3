"""Draw the README's two pictures into docs/figures. `make reports` runs this."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ccfd_sim

DOCS = Path(__file__).parent
SCENARIO = DOCS.parent / "scenarios" / "control-packets.toml"
SYMBOLS = 32
SIZE = (4.6, 2.7)  # inches, so that the two fit side by side
GREY, ORANGE, BLUE, INK = "#6e7781", "#d55e00", "#0072b2", "#1c2128"


def head_distortion() -> Figure:
    """Plot the mean power of the echo, and of what each canceller leaves, along a burst."""
    overrides = {"waveform.symbols": SYMBOLS, "causes": False}
    signals = ccfd_sim.simulate(SCENARIO, overrides)
    results = ccfd_sim.run(SCENARIO, overrides=overrides)
    point, row = results.points[0], results.table.iloc[0]
    samples = np.arange(signals.si.shape[1])[signals.scored]
    microseconds = 1e6 * samples / point["sample_rate_hz"]
    conventional, *_, corrected = signals.residual.values()

    figure = Figure(SIZE, layout="constrained")
    axes = figure.subplots()
    curves = (
        (signals.si, GREY, "echo at the ADC"),
        (conventional, ORANGE, "left by a conventional canceller"),
        (corrected, BLUE, "left with head and tail corrected"),
    )
    for bursts, colour, label in curves:
        power = np.mean(abs(bursts[:, signals.scored]) ** 2, axis=0)
        dbm = 10 * np.log10(power) + point["transmitter"]["power_dbm"]
        axes.plot(microseconds, dbm, color=colour, linewidth=1.5, label=label)
    _name_the_peaks(axes, *axes.lines[1].get_data())
    axes.axhline(row.noise_floor_dbm, color=INK, linestyle=":", linewidth=1, label="noise floor")
    axes.set_ylim(row.noise_floor_dbm - 20, row.si_dbm + 8)
    axes.set_xlabel(f"Time in a keyed burst of {SYMBOLS} symbols (µs)", fontsize=9)
    axes.set_ylabel("Mean power (dBm)", fontsize=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="center", bbox_to_anchor=(0.46, 0.6), fontsize=8, frameon=False)
    return figure


def _name_the_peaks(axes: Axes, time: np.ndarray, dbm: np.ndarray) -> None:
    """Label the conventional canceller's largest error in each half of the burst."""
    half = len(time) // 2
    peaks = {"head": dbm[:half].argmax(), "tail": half + dbm[half:].argmax()}
    for name, peak in peaks.items():
        place = time[peak], dbm[peak]
        axes.annotate(name, place, (5, -4), textcoords="offset points", color=ORANGE, fontsize=9)


def radio() -> Figure:
    """Draw the way of the echo from the transmitter to the receiver, and the two cancellers."""
    figure = Figure(SIZE)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(0, 60))
    axes.set_axis_off()
    top, middle, bottom = 51, 30, 9
    digital, chain, analog, channel = 22, 43, 63, 87
    arrows = (
        [(2, top), (chain - 12, top)],
        [(chain + 12, top), (channel, top), (channel, middle + 8)],
        [(channel, middle - 8), (channel, bottom), (analog + 2.5, bottom)],
        [(analog - 2.5, bottom), (chain + 12, bottom)],
        [(chain - 12, bottom), (digital + 2.5, bottom)],
        [(digital - 2.5, bottom), (2, bottom)],
    )
    for points in arrows:
        _arrow(axes, points)
    for x in (digital, analog):
        _arrow(axes, [(x, top), (x, middle + 8)])
        _arrow(axes, [(x, middle - 8), (x, bottom + 2.5)])
        axes.plot(x, bottom, "o", color=INK, markerfacecolor="white", markersize=15)
        axes.text(x, bottom, "−", ha="center", va="center", fontsize=11)
    _box(axes, (chain, top), 24, "DAC, filter,\nmixer,\namplifier")
    _box(axes, (chain, bottom), 24, "LNA, mixer,\nfilter, ADC")
    _box(axes, (channel, middle), 22, "Leakage and\nreflections")
    _box(axes, (analog, middle), 18, "Analog\ncanceller")
    _box(axes, (digital, middle), 36, "Digital canceller:\nrebuilds the echo from\nthe burst", BLUE)
    axes.text(2, top + 2, "burst", fontsize=9)
    axes.text(2, bottom - 5, "residual", fontsize=9)
    axes.text(channel - 14, bottom - 5, "echo", fontsize=9)
    return figure


def _box(axes: Axes, centre: tuple[int, int], width: int, text: str, edge: str = GREY) -> None:
    x, y = centre
    axes.bar(x, 16, width, y - 8, facecolor="#eaf1f8", edgecolor=edge, linewidth=1.2)
    axes.text(x, y, text, ha="center", va="center", fontsize=9, color=INK)


def _arrow(axes: Axes, points: list[tuple[float, float]]) -> None:
    """Join the points by straight lines, with an arrowhead on the last."""
    axes.plot(*zip(*points[:-1], strict=True), color=INK, linewidth=1)
    style = {"arrowstyle": "-|>", "color": INK, "linewidth": 1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=style)


if __name__ == "__main__":
    (DOCS / "figures").mkdir(exist_ok=True)
    for name, draw in (("radio", radio), ("head-distortion", head_distortion)):
        draw().savefig(DOCS / "figures" / f"{name}.png", dpi=160, facecolor="white")
