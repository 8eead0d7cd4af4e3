"""Channels from S-parameters: their fit, and the cancellers and reports that meet them."""

import os
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.execution.fingerprint import fingerprint
from ccfd_sim.radio.channels.channel import Setting
from ccfd_sim.radio.channels.measured import Measured
from ccfd_sim.radio.channels.tap_fit import fit_taps
from ccfd_sim.report.sections.summary import summary
from ccfd_sim.study.loading import examples
from ccfd_sim.study.loading.sweep import read_point, read_study

ROOT = Path(__file__).parents[2]
OFFSETS_HZ = np.linspace(-60e6, 60e6, 49)
DESIGN = {"kind": "least-squares", "order": 23, "noise_db": -80}
FITTED = {"name": "fitted", "filter": DESIGN, "head": DESIGN, "tail": DESIGN}


def leak(offset_hz):
    turn = -2j * np.pi * offset_hz
    return 0.01 * np.exp(turn * 3e-9) + 0.003j * np.exp(turn * 27e-9)


def write(path, *parameters, offsets_hz=OFFSETS_HZ):
    """Write a file around 1 GHz, with the parameters in the order of its columns."""
    columns = [1e9 + offsets_hz]
    for values in parameters:
        columns += [np.real(values) + 0 * offsets_hz, np.imag(values) + 0 * offsets_hz]
    np.savetxt(path, np.transpose(columns), header="Hz S RI R 50")
    return str(path)


@pytest.fixture
def scenario(tmp_path):
    noise = 1e-5 * np.random.default_rng(0).normal(size=len(OFFSETS_HZ))
    file = write(tmp_path / "pair.s2p", 0.1, leak(OFFSETS_HZ) + noise, 0.5, 0)
    return {
        "sample_rate_hz": 100e6,
        "carrier_hz": 1e9,
        "bursts": 8,
        "causes": False,
        "waveform": {"kind": "noise", "oversampling": 2, "symbols": 50, "edges": "gated"},
        "channel": {"measured": {"file": file, "tx_ports": [1], "rx_ports": [2]}},
        "canceller": [FITTED],
    }


def response(paths, frequency):
    return sum(path.gain * np.exp(-2j * np.pi * frequency * path.delay) for path in paths)


@pytest.mark.skipif("CCFD_SIM_DATA" not in os.environ, reason="needs measured S-parameters")
@pytest.mark.parametrize(
    ("file", "ports", "carrier_hz", "band_hz", "level_db", "held_out_db"),
    [
        ("uwb_pair_e5063a.S2P", (1, 2), 3.5e9, 20e6, -46.9, -50),
        ("uwb_pair_e5063a.S2P", (1, 2), 3.5e9, 100e6, None, -50),
        ("uwb_pair_e5063a.S2P", (1, 2), 3.5e9, 400e6, None, -50),
        ("isolator_rs_znb40.s2p", (2, 1), 3.5e9, 100e6, -39.5, None),
        ("isolator_rs_znb40.s2p", (1, 2), 3.5e9, 100e6, -0.57, None),
        ("hybrid_zx10q_pnax.s4p", (1, 4), 1.5e9, 100e6, -41.9, None),
    ],
)
def test_real_measurements(file, ports, carrier_hz, band_hz, level_db, held_out_db):
    path = Path(os.environ["CCFD_SIM_DATA"], "touchstone", file)
    measured = Measured(file=str(path), tx_ports=[ports[0]], rx_ports=[ports[1]])
    setting = Setting(0, band_hz, carrier_hz=carrier_hz)
    power = np.mean(np.abs(response(measured.paths(setting, 0), np.linspace(-0.5, 0.5, 500))) ** 2)
    if level_db:
        assert 10 * np.log10(power) == pytest.approx(level_db, abs=0.3)
    if held_out_db:
        assert 10 * np.log10(measured.couplings(setting)[0].fit.error / power) < held_out_db


@pytest.mark.parametrize("delay", [-0.4, 0.3, 9.6])
def test_the_held_out_error_is_the_noise_on_uneven_points(delay):
    random = np.random.default_rng(1)
    frequency = np.linspace(-0.5, 0.5, 90) + random.uniform(-0.004, 0.004, 90)
    true = np.exp(-2j * np.pi * np.outer(frequency, [delay, delay + 4.4])) @ [1, 0.2j]
    fit = fit_taps(frequency, true + 1e-3 * random.normal(size=(90, 2)) @ [1, 1j] / np.sqrt(2))
    assert fit.arrival == pytest.approx(delay, abs=0.05)
    assert -61 < 10 * np.log10(fit.error) < -57
    assert np.mean(np.abs(fit.response(frequency) - true) ** 2) < 1e-6
    assert np.sum(np.abs(fit.gains) ** 2) < 2.1


def test_paths_add_to_s21_with_one_latency(scenario):
    scenario["channel"] |= {"paths": [{"delay": 7.5, "attenuation_db": 40}], "isolation_db": 20}
    radio, frequency = read_point(scenario), np.linspace(-0.45, 0.45, 50)
    latency = radio.channel.latency(radio.setting)
    expected = 0.1 * (leak(100e6 * frequency) + 0.01 * np.exp(-2j * np.pi * frequency * 7.5))
    found = response(radio.channel_states[0], frequency) * np.exp(2j * np.pi * frequency * latency)
    np.testing.assert_allclose(found, expected, atol=3e-6)
    assert radio.earliest >= 0
    assert radio.arrival == latency + 1
    assert len(radio.echo_states[0]) == 2


def test_every_pair_of_ports_is_its_own_link(tmp_path):
    s = np.arange(1, 17).reshape(4, 4) / 100
    file = write(tmp_path / "a.s4p", *s.ravel())
    paths = Measured(file=file, tx_ports=[3, 1], rx_ports=[2, 4]).paths(
        Setting(0, 1e8, 2, 2, 1e9), 0
    )
    gains = {(path.rx, path.tx): path.gain for path in paths}
    expected = {(0, 0): s[1, 2], (0, 1): s[1, 0], (1, 0): s[3, 2], (1, 1): s[3, 0]}
    assert gains == pytest.approx(expected, rel=1e-4)


def test_a_circulator_passes_on_the_antennas_reflection(tmp_path, scenario):
    dense = np.linspace(-70e6, 70e6, 301)
    scenario["channel"]["measured"] = {
        "file": write(tmp_path / "c.s3p", 0, 0, 1, 1, 0, 0, 0, 1, 0),
        "antenna_file": write(tmp_path / "a.s1p", leak(dense), offsets_hz=dense),
        "tx_ports": [1],
        "rx_ports": [3],
    }
    radio, frequency = read_point(scenario), np.linspace(-0.45, 0.45, 50)
    found = response(radio.channel_states[0], frequency)
    np.testing.assert_allclose(np.abs(found), np.abs(leak(100e6 * frequency)), rtol=1e-3)


def circulator(folder, parameters, antenna=(0.1,)):
    """Return the paths from port 1 to port 3, with an antenna on port 2."""
    file = write(folder / "c.s3p", *parameters)
    antenna_file = write(folder / ("a.s1p" if len(antenna) == 1 else "a.s2p"), *antenna)
    measured = Measured(file=file, antenna_file=antenna_file, tx_ports=[1], rx_ports=[3])
    return measured.paths(Setting(0, 1e8, 1, 1, 1e9), 0)


def test_a_hole_in_a_circulators_sweep_is_refused(tmp_path):
    isolation = np.where(abs(OFFSETS_HZ) < 8e6, np.nan, 0.01)
    with pytest.raises(ValueError, match="S31 holds values that are not numbers"):
        circulator(tmp_path, [0, 0, 1, 1, 0, 0, isolation, 1, 0])


def test_parameters_that_no_leak_passes_through_need_no_values(tmp_path):
    nan = np.nan
    paths = circulator(tmp_path, [nan, nan, nan, 1, 0, nan, 0.01, 1, nan], [0.1, nan, nan, nan])
    assert sum(path.gain for path in paths) == pytest.approx(0.11, rel=1e-3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("carrier_hz", None, "needs carrier_hz"),
        ("carrier_hz", 2e9, "carrier_hz, 2 GHz, lies outside it"),
        ("carrier_hz", 1.02e9, "reaches outside it"),
        ("sample_rate_hz", 10e6, "too few of its points: 5"),
        ("channel.measured.rx_ports", [3], "no port 3"),
        ("channel.measured.tx_ports", [2], "S22 holds filler values"),
    ],
)
def test_a_refusal_gives_the_files_span_and_step(scenario, key, value, message):
    if value is None:
        del scenario[key]
    with pytest.raises(InputError, match=message) as refusal:
        read_study(scenario, {key: value} if value else {})
    assert "940 MHz to 1.06 GHz in steps of 2.5 MHz" in str(refusal.value)


@pytest.mark.parametrize("edges", ["gated", "ongoing"])
def test_cancellers_treat_the_response_as_one(scenario, edges):
    scenario["waveform"]["edges"] = edges
    scenario["canceller"] += [
        {"name": "delay", "filter": {"kind": "lagrange", "order": 23}},
        FITTED | {"name": "estimated", "csi": {"kind": "estimated", "pilot": 256, "period": 1e6}},
        {
            "name": "model",
            "model": {"kind": "linear", "taps": 24},
            "csi": {"kind": "estimated", "pilot": 256},
        },
    ]
    table = ccfd_sim.run(scenario | {"bursts": 30}, jobs=1).table.set_index("canceller")
    exact = table["exact_db"].dropna()
    np.testing.assert_allclose(table["residual_db"][exact.index], exact, atol=2)
    assert (table["multiplies"] <= 24 * 100).all()
    assert table["cancellation_db"]["delay"] < 15  # the second echo is 10.5 dB down
    assert (table["cancellation_db"][["fitted", "estimated"]] > 30).all()
    assert (table["steady_db"][["fitted", "estimated", "model"]] < -60).all()


def test_an_analog_canceller_uses_up_the_trusted_depth(scenario):
    scenario |= {"simulate": False}
    plain = ccfd_sim.run(scenario, jobs=1).table.iloc[0]
    analog = ccfd_sim.run(scenario | {"analog": {"cancellation_db": 20}}, jobs=1).table.iloc[0]
    assert plain["trusted_db"] == pytest.approx(60, abs=3)  # the noise is 60 dB under the leak
    assert analog["analog_db"] == pytest.approx(20, abs=0.1)
    assert analog["trusted_db"] == pytest.approx(plain["trusted_db"] - 20, abs=0.5)
    assert analog["multiplies"] == plain["multiplies"]


def test_the_fingerprint_follows_the_file_and_a_worker_needs_none(scenario):
    def key():
        point = read_study(scenario).points[0]
        return fingerprint(point.experiment, point.resolved)

    file = Path(scenario["channel"]["measured"]["file"])
    before, sent = key(), pickle.dumps(read_point(scenario))
    assert key() == before
    write(file, 0.1, 2 * leak(OFFSETS_HZ), 0.5, 0)
    assert key() != before
    file.unlink()
    radio = pickle.loads(sent)
    assert radio.replace(channel=radio.channel.static()).si_power == radio.si_power


def test_the_shipped_scenario_reports_without_its_file(tmp_path):
    toml, data = examples.copy(examples.find(["antenna-pair"]), tmp_path)
    assert data.read_text() == runpy.run_path(ROOT / "examples" / "antenna_pair.py")["touchstone"]()
    settings = {"simulate": False, "canceller.filter.order": 15}
    ccfd_sim.run(toml, overrides=settings, jobs=1).save(tmp_path / "results")
    data.unlink()
    results = ccfd_sim.load_results(tmp_path / "results")
    assert results.table["beyond_trusted"].tolist() == [False, False, True]
    assert "1 of 3 rows beyond that" in "\n".join(summary(results))
    text = results.report(tmp_path / "report", ["md"])[0].read_text("utf-8")
    for phrase in ("can be trusted to", "latency of", "goes deeper", "†", "measured-channel"):
        assert phrase in text


def test_estimated_csi_keeps_a_path_apart_from_the_response(scenario):
    scenario["channel"]["paths"] = [{"delay": 25.3, "attenuation_db": 45}]
    scenario["waveform"]["edges"] = "ongoing"
    scenario["canceller"].append(FITTED | {"name": "b", "csi": {"kind": "estimated", "pilot": 512}})
    known, estimated = ccfd_sim.run(scenario | {"bursts": 2}, jobs=1).table["steady_db"]
    assert max(known, estimated) < -70
