"""Delay by FFT: its responses, windows and error curves."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ccfd_sim.core.arrays import Array
from ccfd_sim.papers.fft import computation as paper
from ccfd_sim.papers.section import Claim, Section, draw
from ccfd_sim.report.document import Picture, Table
from ccfd_sim.report.response_plots import FREQUENCY, draw_responses, level_db
from ccfd_sim.report.style import legend, new_figure

_FRACTION = "Fractional delay"
_ROUNDING = 1e-12  # Smaller differences are rounding error in a 64-point FFT.
_PEAK_TOLERANCE = 0.11  # "About 0.5" allows two steps of the grid of fractions.


def section() -> Section:
    signal, lobes = paper.signal_errors(), paper.lobes()
    bands = {bandwidth: paper.response_errors(bandwidth) for bandwidth in paper.BANDWIDTHS}
    header = ["Window", "Test signal", *(f"Up to {b} (%)" for b in bands)]
    rows = [
        [
            name,
            f"{signal[name][paper.HALF]:.1e}",
            *(f"{errors[name][paper.HALF]:.2f}" for errors in bands.values()),
            f"{null:.2f}",
            f"{level_db(sidelobe):.1f}",
        ]
        for name, (null, sidelobe) in lobes.items()
    ]
    responses = draw_responses(paper.responses(128, 0.5), ("magnitude", "group delay"), start=0.8)
    return Section(
        "Delay by FFT",
        "S.-C. Pei and Y.-C. Lai, “Closed Form Variable Fractional Time Delay Using FFT” (2012, "
        "doi 10.1109/LSP.2012.2191280), which shows that a delay by FFT is a windowed sinc and "
        "compares it with three other windows.",
        [
            "Each window is as wide as the filter and centred on the delay, which is half the "
            "length plus the fraction.",
            f"The Gaussian's σ = {paper.GAUSSIAN_WIDTH} is the ratio of the window's half width "
            "to its standard deviation. Read as samples, it would leave a filter of about ten "
            "taps. Every verdict that rests on the Gaussian rests on this reading.",
            "The test signal is sampled at steps of √(2π/64) and delayed cyclically.",
            "A main lobe's width is measured to its first null.",
        ],
        _claims(signal, bands, lobes),
        [
            Table(
                [*header, "First null (bins)", "Sidelobe (dB)"],
                rows,
                "RMS errors for 64 taps at a delay of 32.5, and the windows' lobes.",
            ),
            Picture("fft 1", _phases(), "Figure 1. The phase of 8 bins for a delay of 0.2."),
            Picture("fft 2", responses, "Figure 2. 128 taps at a delay of 64.5."),
            Picture("fft 3", _signal(signal), "Figure 3. The test signal and its RMS difference."),
            Picture("fft 4", _bands(bands), "Figure 4. The response's RMS error, for 64 taps."),
            Picture("fft 5", _spectra(), "Figure 5. The spectra of the windows, of 128 points."),
        ],
    )


def _claims(
    signal: Mapping[str, Array],
    bands: Mapping[float, Mapping[str, Array]],
    lobes: Mapping[str, tuple[float, float]],
) -> list[Claim]:
    def least(subject: str, values: Mapping[str, float], form: str) -> Claim:
        ranking = sorted(values, key=lambda name: values[name])
        ours = ", ".join(f"{name} {form.format(values[name])}" for name in ranking)
        return Claim(subject, "FFT", ours, ranking[0] == "FFT")

    def at_half(errors: Mapping[str, Array]) -> dict[str, float]:
        return {name: curve[paper.HALF] for name, curve in errors.items()}

    difference = paper.closed_form_difference()
    # The FFT's own error is next to nothing, and so has no peak.
    peaks = [paper.FRACTIONS[e.argmax()] for e in signal.values() if e.max() > _ROUNDING]
    return [
        Claim(
            "The closed form against the FFT",
            "equal",
            f"within {_ROUNDING:.0e}" if difference < _ROUNDING else f"{difference:.1e} apart",
            bool(difference < _ROUNDING),
        ),
        least("The least error on the test signal", at_half(signal), "{:.0e}"),
        Claim(
            "The fraction at which the other windows do worst on it",
            "about 0.5",
            ", ".join(f"{peak:.2f}" for peak in peaks),
            all(abs(peak - 0.5) < _PEAK_TOLERANCE for peak in peaks),
        ),
        *(
            least(f"The least response error up to {bandwidth}", at_half(errors), "{:.2f}%")
            for bandwidth, errors in bands.items()
            if bandwidth >= paper.PUBLISHED_WINS_FROM
        ),
        least("The narrowest main lobe, in bins", {k: v[0] for k, v in lobes.items()}, "{:.2f}"),
    ]


def _phases() -> Figure:
    figure, axes = new_figure(height=2.2)
    draw(axes, range(8), paper.bin_phases(), xlabel="Bin", ylabel="Phase (radians)")
    legend(figure)
    return figure


def _signal(errors: Mapping[str, Array]) -> Figure:
    figure, (shape, axes) = new_figure(1, 2, height=2.7)
    shape.plot(paper.hermite_signal(), ".-", color="#555555", linewidth=1)
    shape.set(xlabel="Sample", ylabel="Amplitude")
    between = {name: level_db(curve[1:-1]) for name, curve in errors.items()}
    draw(axes, paper.FRACTIONS[1:-1], between, xlabel=_FRACTION, ylabel="RMS difference (dB)")
    legend(figure)
    return figure


def _bands(bands: Mapping[float, Mapping[str, Array]]) -> Figure:
    figure, grid = new_figure(1, len(bands), height=2.7)
    for axes, (bandwidth, errors) in zip(grid, bands.items(), strict=True):
        draw(axes, paper.FRACTIONS, errors, title=f"Up to {bandwidth}", xlabel=_FRACTION)
    grid[0].set_ylabel("RMS error (%)")
    legend(figure)
    return figure


def _spectra() -> Figure:
    figure, axes = new_figure(height=2.7)
    frequency = np.linspace(0, 0.15, 601)
    spectra = {name: level_db(curve) for name, curve in paper.window_spectra(frequency).items()}
    draw(axes, frequency, spectra, xlabel=FREQUENCY, ylabel="Magnitude (dB)", ylim=(-80, 3))
    legend(figure)
    return figure
