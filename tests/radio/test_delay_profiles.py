"""Delay profiles: their statistics over draws, and results over many seeds."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j0

import ccfd_sim
from ccfd_sim.radio.channels.channel import Setting
from ccfd_sim.radio.channels.kinds import CHANNELS, Leakage
from ccfd_sim.report.sections.draws import draws_table
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.report.sections.summary import summary
from ccfd_sim.study.loading.sweep import read_point
from ccfd_sim.study.results.grid import Grid

DESIGN = {"kind": "least-squares", "order": 15, "noise_db": -80}
SCENARIO = {
    "sample_rate_hz": 1e6,
    "causes": False,
    "waveform": {"kind": "noise", "oversampling": 2, "symbols": 30},
    "canceller": [{"name": "a", "filter": DESIGN}],
}


def gains(profile, draws):
    return np.array(
        [[p.gain for p in profile.paths(Setting(seed, 1.0), 0)] for seed in range(draws)]
    )


@pytest.mark.parametrize("kind", ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e", "exponential"])
def test_mean_power_and_delay_spread(kind):
    profile = CHANNELS.build({"kind": kind, "delay_spread": 2, "delay": 5, "attenuation_db": 30})
    delays = np.array([path.delay for path in profile.paths(Setting(0, 1.0), 0)])
    powers = np.mean(np.abs(gains(profile, 800)) ** 2, axis=0)
    mean = np.average(delays, weights=powers)
    spread = np.sqrt(np.average((delays - mean) ** 2, weights=powers))
    assert delays.min() == 5
    assert 10 * np.log10(powers.sum()) == pytest.approx(-30, abs=0.2)
    assert spread == pytest.approx(2 * (0.994 if kind == "tdl-d" else 1), rel=0.03)


@pytest.mark.skipif("CCFD_SIM_DATA" not in os.environ, reason="needs the tables of TR 38.901")
@pytest.mark.parametrize("letter", "ABCDE")
def test_the_tables_are_the_standards(letter):
    table = json.loads(Path(os.environ["CCFD_SIM_DATA"], "tdl", f"TDL-{letter}.json").read_text())
    profile, skip = CHANNELS.build({"kind": f"tdl-{letter}", "delay_spread": 1}), table["los"]
    delays, powers = profile.taps()
    assert delays.tolist() == table["delays"][skip:]
    np.testing.assert_allclose(10 * np.log10(powers), table["powers"][skip:], atol=1e-9)
    assert profile.line_of_sight == pytest.approx(skip * 10 ** (table["powers"][0] / 10))


@pytest.mark.parametrize(("kind", "k_factor_db"), [("tdl-d", 13.3), ("tdl-e", 22)])
def test_a_line_of_sight_hardly_fades(kind, k_factor_db):
    power = np.abs(gains(CHANNELS.build({"kind": kind, "delay_spread": 1}), 500)[:, 0]) ** 2
    k = 10 ** (k_factor_db / 10)
    assert power.var() / power.mean() ** 2 == pytest.approx((1 + 2 * k) / (1 + k) ** 2, rel=0.2)


def test_fading_has_the_classical_autocorrelation():
    profile = CHANNELS.build({"kind": "tdl-b", "delay_spread": 1, "doppler_hz": 0.01})
    times, correlation = np.arange(0, 300, 10), 0
    for seed in range(200):
        paths = profile.paths(Setting(seed, 1.0), 0)
        rays = [path.gain * np.exp(2j * np.pi * path.doppler * times) for path in paths]
        taps = np.reshape(rays, (23, -1, len(times))).sum(axis=1)
        correlation += taps[:, 0].conj() @ taps / 200
    np.testing.assert_allclose(correlation, j0(2 * np.pi * 0.01 * times), atol=0.06)
    still = profile.static().paths(Setting(seed, 1.0), 0)
    np.testing.assert_allclose(taps[:, 0], [path.gain for path in still])


def test_profiles_and_antenna_pairs_are_drawn_apart():
    channel = Leakage(profiles=[{"kind": "tdl-a", "delay_spread": 1}] * 2)
    paths = channel.at(Setting(3, None, 2, 3), 0)
    assert len({path.gain for path in paths}) == len(paths) == 2 * 6 * 23
    assert set(channel.at(Setting(3, None), 0)) == {p for p in paths if p.tx == p.rx == 0}


def test_known_csi_follows_the_fading():
    profile = {"kind": "tdl-d", "delay_spread": 0.3, "delay": 8, "doppler_hz": 2e3}
    table = ccfd_sim.run(SCENARIO | {"bursts": 3, "channel": {"profiles": [profile]}}, jobs=1).table
    assert table["steady_db"].item() < -70


def test_a_sweep_of_seeds_gives_the_median_and_the_5th_percentile(tmp_path):
    channel = {"profiles": [{"kind": "tdl-d", "delay_spread": 0.3}]}
    sweep = {"seed": {"from": 1, "to": 7, "step": 1}}
    results = ccfd_sim.run(
        SCENARIO | {"simulate": False, "channel": channel, "sweep": sweep}, jobs=1
    )
    levels = np.sort(-results.table["exact_db"])
    expected = [f"{levels[3]:.1f}", f"{0.7 * levels[0] + 0.3 * levels[1]:.1f}"]
    assert list(summary(results))[-2].split() == ["a", *expected]
    text = results.report(tmp_path, ["md"])[0].read_text("utf-8")
    assert any(all(cell in line for cell in expected) for line in text.splitlines())


def test_draws_that_overflow_count_as_the_worst():
    channel = {"profiles": [{"kind": "tdl-d", "delay_spread": 0.3}]}
    sweep = {"seed": [1, 2, 3, 4, 5]}
    results = ccfd_sim.run(
        SCENARIO | {"simulate": False, "channel": channel, "sweep": sweep}, jobs=1
    )
    results.table["exact_db"] = [-50, -40, -30, np.inf, np.inf]
    assert draws_table(Grid(results)).rows == [["a", "30.0", "<−250"]]


def test_no_trend_is_read_into_a_profiles_own_seed():
    channel = {"profiles": [{"kind": "tdl-d", "delay_spread": 0.3}]}
    sweep = {"channel.profiles.0.seed": [1, 2, 3]}
    results = ccfd_sim.run(
        SCENARIO | {"simulate": False, "channel": channel, "sweep": sweep}, jobs=1
    )
    results.table["exact_db"] = [-30.0, -50.0, -70.0]
    assert not [text for text in findings(Grid(results)) if "rises from" in text]


def test_a_draw_can_be_kept_while_the_seed_changes():
    channel = {"profiles": [{"kind": "tdl-d", "delay_spread": 0.3}]}
    scenario = read_point(SCENARIO | {"seed": 5, "channel": channel})
    held = scenario.replace(seed=6, channel=scenario.channel.drawn_from(5))
    assert held.channel_states == scenario.channel_states
    assert scenario.replace(seed=6).channel_states != scenario.channel_states
