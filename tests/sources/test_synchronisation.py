"""Accidents of a real bench are named, and the figure is still that of the radio."""

import json

import numpy as np
import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio
from ccfd_sim.sources.recorded.synchronisation.resampling import resampled
from ccfd_sim.sources.recorded.synchronisation.synchronise import Overrides

COUNT, SNR_DB = 9000, 45
TIME = np.arange(COUNT)
PATHS = {23.4: 1, 26.2: 0.3 - 0.1j}


def white(seed, count=COUNT):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def band_limited(seed, count=COUNT):
    x = np.fft.ifft(np.fft.fft(white(seed, count)) * (abs(np.fft.fftfreq(count)) < 0.3))
    return x / x.std()


def through(x, paths=PATHS):
    turns = -2j * np.pi * np.fft.fftfreq(x.size)
    return np.fft.ifft(np.fft.fft(x) * sum(g * np.exp(turns * d) for d, g in paths.items()))


def heard(echo):
    return echo + 10 ** (-SNR_DB / 20) * ECHO.std() * white(77, echo.size)


def tones(times):
    """A sum of many tones, which is known exactly between its samples."""
    rng = np.random.default_rng(5)
    frequencies, phases = rng.uniform(-0.3, 0.3, 150), rng.uniform(size=150)
    return np.exp(2j * np.pi * (np.outer(times, frequencies) + phases)).sum(axis=1) / np.sqrt(150)


def stepped(y, sample, factor):
    return np.where(np.arange(y.size) < sample, y, factor * y)


X = band_limited(1)
ECHO = through(X)
Y = heard(ECHO)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def radio(tmp_path):
    def radio(tx, rx, **overrides):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npz"
        np.savez(path, tx=tx, rx=rx, fs=2e6)
        recordings = (ccfd_sim.read_recording(path, name) for name in ("tx", "rx"))
        return RecordedRadio(*recordings, train=0.8, overrides=Overrides(**overrides))

    return radio


def depth_db(radio, taps=16):
    """Fit a plain FIR and a constant to the training pieces, and score it on the test part."""

    def problem(runs, read):
        runs = [range(run.start + taps, run.stop - taps) for run in runs if len(run) > 2 * taps]
        sent = [radio.capture.reference(run.start - taps, run.stop + taps)[0] for run in runs]
        rows = np.vstack([np.lib.stride_tricks.sliding_window_view(x, 2 * taps + 1) for x in sent])
        received = np.concatenate([read(run.start, run.stop)[0] for run in runs])
        return np.column_stack([rows, np.ones(len(rows))]), received

    weights = np.linalg.lstsq(*problem(radio.training.pieces, radio.training.read_received))[0]
    matrix, received = problem(radio.capture.scored, radio.capture.received)
    return 10 * np.log10(np.var(received) / np.mean(abs(received - matrix @ weights) ** 2))


def accidents(radio):
    return [tuple(item.values())[:3] for item in radio.synchronisation["accidents"]]


ACCIDENTS = {
    "lost": (X, np.delete(Y, np.s_[3100:3190]), [("lost samples", 3100, 90)]),
    "one lost, in the test part": (X, np.delete(Y, 8200), [("lost samples", 8200, 1)]),
    "lost in tx": (np.delete(X, np.s_[5000:5007]), Y, [("extra samples", 5023, 7)]),
    "zeros inserted": (X, np.insert(Y, 2000, np.zeros(700)), [("extra samples", 2000, 700)]),
    "gain, beside DC": (X, stepped(Y, 4321, 10**0.1) + 0.3, [("gain step", 4321, 2)]),
    "phase, in the test part": (X, stepped(Y, 7900, 1j), [("phase step", 7900, 90)]),
    "late": (X, heard(ECHO * (TIME >= 2500)), [("late start", 2500, 2477)]),
    "early": (X, heard(ECHO * (TIME < 6000)), [("early stop", 6000, 3000)]),
    "dropout": (X, Y * (abs(TIME - 8020) > 20), [("dropout", 8000, 41)]),
    "several": (
        X,
        np.delete(stepped(Y, 4000, 0.5) * np.exp(0.02j * TIME), [1500, *range(6500, 6533)]),
        [("lost samples", 1500, 1), ("gain step", 3999, -6.02), ("lost samples", 6499, 33)],
    ),
}


@pytest.mark.parametrize("name", ACCIDENTS)
def test_an_accident_is_named_and_mended(radio, name):
    tx, rx, expected = ACCIDENTS[name]
    found = radio(tx, rx)
    assert accidents(found) == [
        (kind, pytest.approx(sample, abs=4), pytest.approx(size, rel=0.03))
        for kind, sample, size in expected
    ]
    assert found.capture.delay == 23
    assert depth_db(found) == pytest.approx(SNR_DB, abs=0.7)


@pytest.mark.parametrize("transient", [0.5, -0.4 * ECHO], ids=["DC", "gain"])
def test_settling_is_left_out(radio, transient):
    found = radio(X, Y + transient * np.exp(-TIME / 200))
    ((kind, sample, _),) = accidents(found)
    assert kind == "settling"
    assert 200 * np.log(0.4 * 10 ** (SNR_DB / 20)) < sample < 2500
    assert found.training.pieces[0].start >= sample


@pytest.mark.parametrize(("hertz", "ppm"), [(3, 0), (0, -8), (-150e3, 400)])
def test_carrier_and_clock_offsets_are_measured_and_removed(radio, hertz, ppm):
    echo = tones(TIME / (1 + ppm * 1e-6) - 23.4) * np.exp(2j * np.pi * hertz / 2e6 * TIME)
    found = radio(tones(TIME), heard(ECHO.std() * echo) + 0.2j)
    assert found.synchronisation["carrier_offset_hz"] == pytest.approx(hertz, abs=0.05)
    assert found.synchronisation["clock_offset_ppm"] == pytest.approx(ppm, abs=0.2)
    assert not accidents(found)
    assert depth_db(found) == pytest.approx(SNR_DB, abs=0.7)


def test_a_carrier_leak_that_turns_is_not_settling(radio):
    found = radio(X, heard((ECHO + 0.3) * np.exp(3e-4j * TIME)) + 0.2j)
    assert not accidents(found)
    assert depth_db(found) == pytest.approx(SNR_DB, abs=0.7)


def test_resampling_gives_the_signal_between_its_samples():
    found = resampled(lambda start, stop: tones(np.arange(start, stop)), 7.7, 1.003, 500)
    np.testing.assert_allclose(found, tones(7.7 + 1.003 * np.arange(500)), atol=1e-4)


PACKETS = X * (TIME % 1500 < 400) * np.where(TIME % 3000 < 1500, 1, 0.4)
CLEAN = {
    "plain": (X, Y),
    "a far echo": (X, heard(through(X, PATHS | {140.7: 0.5j}))),
    "packets through an amplifier": (PACKETS, heard(through(PACKETS / (1 + abs(PACKETS) / 4)))),
    "drift": (X, Y * (1 + 0.02 * np.sin(TIME / 1200)) * np.exp(0.02j * np.cos(TIME / 700))),
    "weak": (X, ECHO + 0.4 * white(3)),
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_capture_is_left_as_it_is(radio, name):
    tx, rx = CLEAN[name]
    found = radio(tx, rx)
    assert found.synchronisation["track"]
    assert not found.synchronisation["warnings"]
    np.testing.assert_array_equal(found.capture.received(23, COUNT)[0], rx[23:])


def test_no_scored_sample_changes_a_correction(radio):
    rx = stepped(Y, 7900, 0.8j) * np.exp(0.003j * TIME)
    one = radio(X, rx)
    timeline, changed = one.capture.synchronisation.timeline, rx.copy()
    for rows in map(timeline.samples_of, one.capture.scored):
        changed[rows.start : rows.stop] += 2e-3 * white(4, len(rows))
    other = radio(X, changed).capture.synchronisation.timeline
    assert other.runs == timeline.runs
    np.testing.assert_allclose(np.array(other.locks), np.array(timeline.locks), atol=2e-6)


def test_a_step_before_the_amplifier_is_not_scaled_away(radio):
    driven = stepped(X, 2000, 2)
    found = radio(X, heard(through(driven / (1 + abs(driven) / 2))))
    assert [item["remedy"] for item in found.synchronisation["accidents"]] == ["one side"]
    assert found.training.pieces[0].start > 2023


@pytest.mark.parametrize("repeats", [1, 15], ids=["lone buffer", "whole"])
def test_a_loop_is_scored_on_the_part_that_was_not_fitted(radio, repeats):
    buffer = band_limited(2, 600)
    found = radio(np.tile(buffer, repeats), heard(np.tile(np.roll(through(buffer), 400), 15)))
    capture = found.capture
    assert (capture.delay, found.synchronisation["loop_period"]) == (423, 600)
    fitted = {time % 600 for piece in found.training.pieces for time in piece}
    scored = {time % 600 for run in capture.scored for time in run}
    assert (len(fitted), len(scored), len(fitted | scored)) == (450, 150, 600)
    assert capture.fitted_samples > 5000
    assert depth_db(found) == pytest.approx(SNR_DB, abs=1)


def test_the_start_of_a_loop_shows_a_delay_of_several_periods(radio):
    x = np.tile(band_limited(2, 200), 45)
    found = radio(x, heard(np.roll(x, 650) * (TIME >= 650)))
    assert (found.capture.delay, accidents(found)) == (650, [])


def test_a_very_short_loop_is_said_to_be_so(radio):
    x = np.tile(white(2, 60), 150)
    assert "too short to tell" in radio(x, heard(through(x))).synchronisation["warnings"][0]


def test_a_marker_gives_the_delay_of_tones(radio):
    x = np.exp(2j * np.pi * np.outer(TIME, [-0.1, 0.1, 0.2])).sum(axis=1)
    x[3000:3700] *= -1
    assert radio(x, heard(np.roll(x, 1234))).capture.delay == 1234


def test_the_user_overrules_it(radio):
    rx = heard(ECHO * (TIME >= 2500))
    kept = radio(X, rx, delay=25, start=100, stop=8000)
    assert (kept.capture.delay, kept.synchronisation["used"]) == (25, [[100, 8000]])
    assert [item["remedy"] for item in kept.synchronisation["accidents"]] == ["kept"]
    assert not accidents(radio(X, rx, start=3000))
    with pytest.raises(InputError, match="start < stop"):
        radio(X, rx, start=5000, stop=4000)
    with pytest.raises(InputError, match="change delay"):
        radio(X, rx, delay=COUNT)


def measured(folder, tx, rx, *options):
    np.savez(folder / "a.npz", tx=tx, rx=rx)
    files = (f"{folder / 'a.npz'}:{name}" for name in ("tx", "rx"))
    result = CliRunner().invoke(app, ["measure", *files, "--out", str(folder / "out"), *options])
    assert result.exit_code == 0, result.output
    return result, json.loads((folder / "out/run.json").read_text())


def test_measure_names_it_everywhere(tmp_path):
    options = "--stop", "4000", "--train", "0.7", "--burst", "40"
    result, record = measured(tmp_path, X, np.delete(Y, [3400, 3401]), *options)
    assert "lacks 2 samples at sample 3,400" in result.output
    assert record["synchronisation"]["accidents"][0]["sample"] == 3400
    assert record["rows"][0]["cancellation_db"] == pytest.approx(SNR_DB, abs=1)
    assert "lost samples at 3,400" in (tmp_path / "out/report.html").read_text()


def test_one_tone_states_no_delay(tmp_path):
    x = np.exp(0.7j * TIME[:1500])
    result, record = measured(tmp_path, x, heard(0.5j * x), "--no-report")
    assert record["delay"] is None
    assert "cannot show a delay" in result.output


def test_a_scenario_is_synchronised_and_keeps_the_warnings(tmp_path):
    np.savez(tmp_path / "a.npz", tx=X, rx=np.delete(Y, 3000))
    recording = {name: f"{tmp_path / 'a.npz'}:{name}" for name in ("tx", "rx")} | {"stop": 6000}
    canceller = {"name": "c", "model": {"kind": "linear", "taps": 31}}
    with pytest.warns(InputWarning, match="lacks 1 sample at sample 3,000"):
        ccfd_sim.run({"recording": recording, "canceller": canceller}).save(tmp_path / "out")
    results = ccfd_sim.load_results(tmp_path / "out")
    assert results.table.cancellation_db[0] == pytest.approx(SNR_DB, abs=1)
    assert results.captures[0]["used"][-1][1] == 6000
    (report,) = results.report(tmp_path / "out")
    assert "lacks 1 sample at sample 3,000" in report.read_text()
