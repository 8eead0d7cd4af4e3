"""The first page of a report on a physical radio, and what follows from its scale."""

import datetime
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import ccfd_sim
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.report.document import Bullets, PageBreak, Picture, Table, write
from ccfd_sim.report.sections.answer import answer
from ccfd_sim.report.sections.budget import level_steps
from ccfd_sim.report.sections.idealisations import idealisations
from ccfd_sim.report.sections.outline import study_document
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.radio_blocks import radio_boxes
from ccfd_sim.report.sections.scales import lay_out
from ccfd_sim.report.sections.summary import summary
from ccfd_sim.study.results.grid import Grid

FILTER = {"kind": "least-squares", "order": 15}
RADIO = {
    "title": "Packets <b>",
    "author": r"R&D $\frac$",
    "revision": 2,
    "date": datetime.date(2026, 3, 1),
    "bursts": 12,
    "causes": False,
    "sample_rate_hz": 40e6,
    "waveform": {"kind": "noise", "symbol_rate_hz": 10e6, "symbols": 256},
    "transmitter": {"power_dbm": 23},
    "channel": {"paths": [{"delay_s": 187.5e-9, "attenuation_db": 30}]},
    "analog": {"cancellation_db": 40},
    "receiver": {"adc_bits": 12, "noise_figure_db": 5, "bandwidth_hz": 10e6},
    "canceller": [
        {"name": "plain", "filter": FILTER},
        {"name": "headed", "filter": FILTER, "head": {"kind": "least-squares"}},
    ],
    "require": {"desense_db": 3},
    "sweep": {"waveform.symbols": [16, 256]},
}


class Droop(Impairment):
    position = "receiver"
    loss_db: float = 0.25

    def apply(self, signal):
        return signal.map(lambda x: x * 10 ** (-self.loss_db / 20))


@pytest.fixture(scope="module")
def results():
    return ccfd_sim.run(RADIO, jobs=1)


@pytest.fixture(scope="module")
def document(results):
    return study_document(Grid(results))


def figure(document, name):
    return next(part.figure for part in document.parts if getattr(part, "name", "") == name)


def test_the_page_holds_the_answer_its_figure_the_radio_and_the_levels(results, document):
    page = document.parts[: document.parts.index(PageBreak())]
    assert page[0].items == [list(summary(results))[-1]]
    assert (
        "“headed” meets it at every swept burst length, down to 16 symbols (1.6 µs)"
        in page[0].items[0]
    )
    assert [part.name for part in page if isinstance(part, Picture)] == [
        "answer",
        "radio",
        "levels",
    ]
    assert document.subtitle.endswith("\nR&D $\\frac$ · revision 2 · 2026-03-01")
    caveats = " ".join(item for part in page if isinstance(part, Bullets) for item in part.items)
    assert "knows the channel perfectly" in caveats and "amplifier" in caveats
    assert "ADC" not in caveats


def test_the_page_is_one_sheet_of_the_pdf(document, tmp_path):
    short = replace(document, parts=document.parts[: document.parts.index(PageBreak()) + 2])
    (path,) = write(replace(short, title="A long title " * 30), tmp_path, formats=["pdf"])
    assert len(re.findall(rb"/Type /Page\b", path.read_bytes())) == 2


def test_figures_and_tables_are_numbered_and_name_no_key(document):
    for kind, word in ((Picture, "Figure"), (Table, "Table")):
        captions = [part.caption for part in document.parts if isinstance(part, kind)]
        assert [text.partition(". ")[0] for text in captions] == [
            f"{word} {number}" for number in range(1, len(captions) + 1)
        ]
    texts = [getattr(part, "caption", "") for part in document.parts]
    for part in document.parts:
        if isinstance(part, Picture):
            texts += [axes.get_xlabel() + axes.get_ylabel() for axes in part.figure.axes]
        elif isinstance(part, Bullets) and part.tone != "warning":  # whose cures are keys
            texts += part.items
    assert not re.findall(r"waveform\.|\w_\w", " ".join(texts))


def test_the_diagram_keeps_the_units_that_were_typed(results):
    boxes = radio_boxes(Grid(results))
    assert boxes["channel"].lines == ["−30 dB at 187.5 ns"]
    assert {"16 to 256 symbols", "10 Msym/s", "40 MS/s"} <= set(boxes["waveform"].lines)
    assert boxes["adc"].lines == ["12 bits"] and boxes["analog"].lines == ["40 dB"]
    assert boxes["amplifier"].lines == ["23 dBm", "ideal"] and boxes["amplifier"].ideal


def test_the_diagram_gives_an_fft_rate_and_both_ends_of_a_long_mask(made):
    radio = {
        "sample_rate_hz": 40e6,
        "waveform": {"kind": "ofdm", "subcarriers": 64, "symbol_rate_hz": 20e6},
        "oscillator": {"mask": [[1e3, -85], [1e4, -98], [1e5, -102], [1e7, -145]]},
    }
    boxes = radio_boxes(Grid(made({"a": 1}, scenario=radio)))
    assert "64-point FFT at 20 MHz" in boxes["waveform"].lines
    mask = " ".join(boxes["oscillator"].lines)
    assert "4 points, from −85 dBc/Hz at 1 kHz to −145 dBc/Hz at 10 MHz" in mask


def test_draws_of_a_room_are_answered_by_their_median(made):
    room = {"channel": {"profiles": [{"kind": "tdl-a", "delay_spread": 1}]}}
    stored = made({"a": np.arange(40.0, 61)}, {"seed": range(1, 22)}, scenario=room)
    question = Question(Grid(stored))
    assert answer(question) == (
        "Over 21 draws of the channel, “a” cancels a median of 50.0 dB (5th percentile 41.0 dB)."
    )
    assert question.step == 10  # where the level budget is drawn
    axes = Figure().subplots()
    axes.plot(lay_out(axes, question.axis, 72), question.values)
    assert (axes.get_xticks() % 1 == 0).all()


def test_a_users_own_impairment_is_in_the_stored_diagram(tmp_path):
    own = RADIO | {"impairment": [Droop()], "simulate": False, "require": []}
    ccfd_sim.run(own | {"sweep": {"receiver.adc_bits": [14, 8, 10]}}, jobs=1).save(tmp_path)
    boxes = radio_boxes(Grid(ccfd_sim.load_results(tmp_path)))
    assert "Droop: loss 0.25 dB" in boxes["front end"].lines
    assert boxes["adc"].lines == ["8 to 14 bits"]


@pytest.mark.parametrize(
    ("sweep", "block", "line"),
    [
        ({"analog.delays.0": [4, 5]}, "analog", "taps at 4 to 5 and 6 samples"),
        ({"channel.paths.0.delay_s": [1e-9, 2e-6]}, "channel", "−30 dB at 1 ns to 2 µs"),
        ({"oscillator.shared": [True, False]}, "oscillator", "shared or separate"),
        ({"waveform": ['{ kind = "noise" }', '{ kind = "ofdm" }']}, "waveform", "noise or OFDM"),
    ],
)
def test_a_swept_setting_shows_its_range(made, sweep, block, line):
    stored = made(
        {"a": 1}, sweep, scenario={"channel": RADIO["channel"], "analog": {"delays": [5, 6]}}
    )
    assert line in radio_boxes(Grid(stored))[block].lines


def test_the_budget_runs_from_the_transmitter_to_the_residual(results):
    isolation, analog, digital = level_steps(Grid(results), 1, [1])
    assert isolation.before_dbm == 23
    # Twelve bursts of noise have their nominal power to within a few tenths of a dB.
    assert isolation.after_dbm == analog.before_dbm == pytest.approx(23 - 30, abs=0.3)
    assert analog.after_dbm == digital.before_dbm == pytest.approx(analog.before_dbm - 40)
    assert digital.after_dbm == pytest.approx(results.table.residual_dbm[3])


def test_spectra_are_in_dbm_per_hertz(document):
    (axes,) = figure(document, "spectra").axes
    si, *_, floor = axes.lines
    assert axes.get_ylabel() == "Power density (dBm/Hz)"
    assert floor.get_ydata()[0] == pytest.approx(-174 + 5, abs=0.05)
    in_band = si.get_ydata()[abs(si.get_xdata()) < 4]
    assert np.median(in_band) == pytest.approx(23 - 30 - 40 - 70, abs=0.5)  # over 10 MHz


def test_the_middle_of_a_long_burst_is_a_band(document):
    middle = figure(document, "burst").axes[1]
    assert sum(isinstance(item, PolyCollection) for item in middle.collections) == 2
    assert max(len(line.get_xdata()) for line in middle.lines) <= 30


@pytest.mark.parametrize(("share", "heavy"), [(0.02, False), (0.4, True)])
def test_only_a_heavy_pilot_overhead_is_named(made, share, heavy):
    lines = idealisations(Question(Grid(made({"a": 60}, pilot_share=share))))
    assert ("The pilot overhead is heavy: pilots take 40% of the airtime." in lines) == heavy
    assert any("pilot" in line for line in lines) == heavy


def test_the_worst_antenna_decides_the_answer_and_the_tables():
    paths = [{"delay": 7.5, "attenuation_db": 60}, {"delay": 7.5, "attenuation_db": 30, "rx": 1}]
    pair = RADIO | {"antennas": {"rx": 2}, "channel": {"paths": paths}, "sweep": {}}
    pair["canceller"] = RADIO["canceller"][:1]
    row = ccfd_sim.run(pair, jobs=1).table.iloc[0]
    bound = round((row.desense_db + row.worst_desense_db) / 2, 1)  # which only the pool meets
    results = ccfd_sim.run(pair | {"require": {"desense_db": bound}}, jobs=1)
    parts = study_document(Grid(results)).parts
    worst = f"{row.worst_desense_db:.2f}"
    assert (
        f"at the worst antenna: “plain” misses it, with a desense of {worst}" in parts[0].items[0]
    )
    assert "at receive antenna 1" in parts[3].caption
    table = next(part for part in parts if "Margin (dB)" in getattr(part, "header", ()))
    cells = dict(zip(table.header, table.rows[0], strict=True))
    assert cells["Worst desense (dB)"] == worst
    assert cells["Margin (dB)"] == f"−{row.worst_desense_db - bound:.1f}"
    assert "worst_desense_db" in list(summary(results))[1]


def test_the_terminals_answer_does_not_load_matplotlib():
    modules = "sys, ccfd_sim.report.sections.summary, ccfd_sim.report.measure"
    code = f"import {modules}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
