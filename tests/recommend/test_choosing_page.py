"""Every figure in docs/choosing.md, computed afresh."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.study.scenario import Scenario

PAGE = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text(encoding="utf-8")

LAGRANGE = {"kind": "lagrange", "order": 11}
INHERITING = {"kind": "least-squares", "order": 11}
SQUARES = INHERITING | {"noise_db": -120}
MATCHED = {"kind": "matched", "order": 11}
PLAIN, PUBLISHED = {"filter": LAGRANGE}, {"filter": LAGRANGE, "head": LAGRANGE}
OURS = {"filter": SQUARES, "head": SQUARES}
SHORT = OURS | {"head": SQUARES | {"order": 7}}


def table(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0].replace("−", "-")
    rows = [line.strip("| ").split(" | ") for line in re.findall(r"^\| .*", section, re.M)[1:]]
    assert len(rows) >= 3
    return {label: [float(cell.replace(",", "")) for cell in cells] for label, *cells in rows}


def solved(canceller, paths=({"delay": 5.5},), lead=0, noise_db=None, **waveform):
    scenario = Scenario(
        waveform={"kind": "noise", "oversampling": 4, "symbols": 70} | waveform,
        channel={"paths": paths},
        metric={"lead": lead},
        reference={"noise_db": noise_db},
        canceller=[{"name": "it"} | canceller],
    )
    return closed_form(scenario, scenario.canceller[0])


def depths(cancellers, **link):
    return printed([-solved(canceller, **link).exact_db for canceller in cancellers])


def printed(figures):
    return pytest.approx(figures, abs=0.051)


def test_behind_a_real_filter():
    scenario = tomllib.loads(re.search(r"```toml\n(# real-edges.*?)```", PAGE, re.S)[1])
    found = ccfd_sim.run(scenario, jobs=1).table.groupby(["waveform.edges", "waveform.symbols"])
    for label, cells in table("Behind a real filter").items():
        edges, symbols = label.split(", ")
        assert cells == printed(found.get_group((edges, int(symbols))).cancellation_db.tolist())


def test_burst_length():
    for symbols, cells in table("Burst length").items():
        assert cells == depths([PLAIN, PUBLISHED, OURS], symbols=int(symbols.replace(",", "")))


def test_oversampling():
    for ratio, cells in table("Oversampling").items():
        assert cells == depths([PLAIN, PUBLISHED, OURS], oversampling=float(ratio))


def test_reference_noise():
    for noise_db, cells in table("Reference noise").items():
        figures = []
        for canceller in PLAIN, PUBLISHED, {"filter": INHERITING, "head": INHERITING}:
            form = solved(canceller, lead=2, noise_db=float(noise_db))
            figures += [-form.exact_db, 10 * np.log10(form.cost.noise_gain)]
        assert cells == printed(figures[:1] + figures[2:])


def test_multipath():
    ends = ("filter", "head", "tail")
    cancellers = [dict.fromkeys(ends[:count], INHERITING) for count in (1, 2, 3)]
    cancellers.append(dict.fromkeys(ends, MATCHED | {"order": 31}) | {"filter": MATCHED})
    for delay, cells in table("Multipath").items():
        paths = [{"delay": 0.4}, {"delay": float(delay), "attenuation_db": 25}]
        assert cells == depths(cancellers, paths=paths, noise_db=-90)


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
