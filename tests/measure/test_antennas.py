"""Captures with several channels. The truth is a plain convolution, with noise of known power."""

import json
import tomllib

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.measure.measurement import measure
from ccfd_sim.recordings import read_argument

SAMPLES, DELAY = 6000, 30
NOISE = np.array([1e-3, 2e-3, 1e-3])
OFFSETS = np.array([0.02, -0.03j, 0.01])
GAINS = np.array([[0.1j, 0.5], [0.3, -0.05], [0.2, 0.2j]])
LAGS = DELAY + np.array([[2, 0], [1, 4], [3, 1]])


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def capture(folder, senders=2, hearers=2, carrier=0.0, **replaced):
    rng = np.random.default_rng(16)
    spectra = np.fft.fft(gaussian(rng, senders, SAMPLES)) * (abs(np.fft.fftfreq(SAMPLES)) < 0.25)
    tx, rx = np.fft.ifft(spectra) * np.sqrt(2), np.zeros((hearers, SAMPLES), complex)
    for r, t in np.ndindex(hearers, senders):
        rx[r, LAGS[r, t] :] += GAINS[r, t] * tx[t, : -LAGS[r, t]]
    rx *= np.exp(2j * np.pi * carrier * np.arange(SAMPLES))
    noise = NOISE[:hearers, None] * gaussian(rng, 2, hearers, SAMPLES) + OFFSETS[:hearers, None]
    np.savez(folder / "c.npz", **{"tx": tx, "rx": rx + noise[0], "noise": noise[1]} | replaced)
    return {role: f"{folder}/c.npz:{role}" for role in ("tx", "rx", "noise")}


def allowed_db(senders, hearers):
    si = np.sum(np.abs(GAINS[:hearers, :senders]) ** 2, axis=1)
    return 10 * np.log10(si / NOISE[:hearers] ** 2)


def run(files, canceller=None, **keys):
    canceller = {"name": "c", **(canceller or {"model": {"kind": "linear"}})}
    return ccfd_sim.run({"recording": files | {"train": 0.7}, "canceller": canceller, **keys})


def test_measure_fits_all_references_and_shows_the_worst_antenna(tmp_path):
    recordings = [read_argument(name, antennas=True) for name in capture(tmp_path).values()]
    measured = measure(*recordings, train=0.7, burst=64, track=True)
    record = json.loads(json.dumps(measured.record))
    rows = {row["canceller"]: row for row in record["rows"]}
    for name in ("linear", "auto", "cascade", "tracking"):
        assert rows[name]["worst_antenna"] == 1
        assert rows[name]["worst_cancellation_db"] == pytest.approx(allowed_db(2, 2)[1], abs=0.6)
        assert abs(rows[name]["worst_above_floor_db"]) < 0.4
    assert (record["delay"], record["warnings"]) == (pytest.approx(DELAY, abs=0.01), [])

    scenario = tomllib.loads(measured.scenario)
    assert scenario["antennas"] == {"tx": 2, "rx": 2}
    paths = [path for path in scenario["channel"]["paths"] if path["attenuation_db"] < 40]
    assert len(paths) == 4
    for path in paths:
        pair = path["rx"], path["tx"]
        gain = 10 ** (-path["attenuation_db"] / 20) * np.exp(1j * np.radians(path["phase_deg"]))
        assert (path["delay"], gain) == pytest.approx((LAGS[pair], GAINS[pair]), abs=0.01)


@pytest.mark.parametrize(("senders", "hearers"), [(2, 1), (1, 3)])
@pytest.mark.parametrize("canceller", [None, {"filter": {"kind": "least-squares", "order": 15}}])
def test_each_antenna_of_a_recording_reaches_its_own_floor(tmp_path, senders, hearers, canceller):
    antennas = run(capture(tmp_path, senders, hearers), canceller).details["antennas"]
    assert list(antennas.cancellation_db) == pytest.approx(allowed_db(senders, hearers), abs=0.6)
    assert antennas.above_floor_db.abs().max() < 0.4


def test_a_carrier_offset_is_taken_out_of_every_channel(tmp_path):
    with pytest.warns(UserWarning, match="(?i)carrier"):
        table = run(capture(tmp_path, carrier=1e-3)).table
    assert abs(table.worst_above_floor_db[0]) < 0.5


def test_the_requirement_and_the_signals_are_by_antenna(tmp_path):
    files = capture(tmp_path)
    row = run(files, require={"cancellation_db": 45}).table.iloc[0]
    assert row.cancellation_db > 45 > row.worst_cancellation_db
    assert row.verdict == "fail"
    canceller = {"name": "c", "model": {"kind": "linear"}}
    signals = ccfd_sim.simulate({"recording": files | {"burst": 50}, "canceller": canceller})
    assert signals.residual["c"].shape[1:] == signals.reference.shape[1:] == (2, 50)


def test_one_picked_channel_has_no_antenna_columns(tmp_path):
    files = capture(tmp_path, 1, 2)
    table = run(files | {role: files[role] + ":1" for role in ("rx", "noise")}).table
    assert "worst_antenna" not in table
    assert table.cancellation_db[0] == pytest.approx(allowed_db(1, 2)[1], abs=0.6)


@pytest.mark.parametrize(
    ("replaced", "message"),
    [
        ({"noise": np.arange(99) * 1j}, "have 1 and 2 channels"),
        ({"tx": np.outer([1j, 0], np.arange(SAMPLES))}, "tx:1: it holds no signal"),
        ({"tx": np.outer([1, 2, 3], np.arange(SAMPLES))}, "3 channels; pick one"),
        ({"tx": np.outer([1j] * 9, np.arange(SAMPLES))}, "over the limit of 8"),
    ],
)
def test_channels_that_cannot_be_antennas_are_refused(tmp_path, replaced, message):
    with pytest.raises(InputError, match=message):
        run(capture(tmp_path, **replaced))
