"""Every figure in docs/choosing.md, computed afresh."""

import re
import tomllib
from pathlib import Path

import pytest

import ccfd_sim
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.study.scenario import Scenario

PAGE = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text(encoding="utf-8")

LAGRANGE = {"kind": "lagrange", "order": 11}
SQUARES = {"kind": "least-squares", "order": 11, "noise_db": -120}
PLAIN, PUBLISHED = {"filter": LAGRANGE}, {"filter": LAGRANGE, "head": LAGRANGE}
OURS = {"filter": SQUARES, "head": SQUARES}
SHORT = OURS | {"head": SQUARES | {"order": 7}}


def table(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0].replace("−", "-")
    rows = [line.strip("| ").split(" | ") for line in re.findall(r"^\| .*", section, re.M)[1:]]
    assert len(rows) >= 3
    return {label: [float(cell.replace(",", "")) for cell in cells] for label, *cells in rows}


def solved(canceller, **waveform):
    scenario = Scenario(
        waveform={"kind": "noise", "oversampling": 4, "symbols": 70} | waveform,
        channel={"paths": [{"delay": 5.5}]},
        canceller=[{"name": "it"} | canceller],
    )
    return closed_form(scenario, scenario.canceller[0])


def printed(figures):
    return pytest.approx(figures, abs=0.051)


def test_behind_a_real_filter():
    scenario = tomllib.loads(re.search(r"```toml\n(# real-edges.*?)```", PAGE, re.S)[1])
    found = ccfd_sim.run(scenario, jobs=1).table.groupby(["waveform.edges", "waveform.symbols"])
    for label, cells in table("Behind a real filter").items():
        edges, symbols = label.split(", ")
        assert cells == printed(found.get_group((edges, int(symbols))).cancellation_db.tolist())


def test_cheap_and_causal_heads():
    cancellers = [PLAIN, PUBLISHED, OURS, SHORT, OURS | {"head": SQUARES | {"order": 31}}]
    cancellers += [OURS | {"head_outputs": 3}, OURS | {"causal": True}]
    for cells, canceller in zip(table("Cheap and causal heads").values(), cancellers, strict=True):
        form = solved(canceller)
        assert cells == printed([-form.exact_db, -form.limit_db, *form.cost[:2]])


def test_a_wide_band_gains_fifty_decibels_on_the_lagrange_head():
    published, ours = (solved(canceller, oversampling=2) for canceller in (PUBLISHED, OURS))
    assert published.exact_db - ours.exact_db >= 50
    assert f"**{published.exact_db - ours.exact_db:.0f} dB deeper**" in PAGE
    assert ours.cost.multiplies == published.cost.multiplies


def test_a_short_head_is_deeper_than_lagrange_and_cheaper_than_none():
    assert solved(SHORT).exact_db < solved(PUBLISHED).exact_db
    assert solved(SHORT).cost.multiplies < solved(PLAIN).cost.multiplies
