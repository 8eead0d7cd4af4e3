"""Sample rates, centre frequencies and gaps that a file states are used or named."""

import hashlib
import json

import h5py
import numpy as np
import pytest
import scipy.io

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.recordings import disagreements, files_of, shared_sample_rate

pytestmark = pytest.mark.filterwarnings("error")

X = np.array([1 + 2j, 3, 4j])
SILENCE = bytes(8 * 3000)


@pytest.mark.parametrize(
    ("variables", "suffix"),
    [
        ({"tx": {"x": X, "fs": 20e6}, "rx": {"x": X, "fs": 40e6}}, ".x"),
        ({"tx": {"x": X}, "rx": {"x": X, "cfg": {"SampleRate": 40e6}}, "fs": 20e6}, ".x"),
        (
            {name: {"I": X.real, "Q": X.imag, "fs": fs} for name, fs in [("tx", 2e7), ("rx", 4e7)]},
            "",
        ),
        ({"tx": X, "rx": X, "fs_tx": 20e6, "rxFs": 40e6}, ""),
        ({"txData": X, "rxData": X, "tx_sample_rate_MHz": 20, "Fs_rx_kHz": 40e3}, "Data"),
        ({"tx": X, "rx": X, "cfg": {"tx": {"fs": 20e6}, "rx": {"fs": 40e6}}}, ""),
    ],
)
def test_each_signal_takes_its_own_rate(tmp_path, variables, suffix):
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    tx, rx = (read_recording(path, role + suffix) for role in ("tx", "rx"))
    assert (tx.sample_rate_hz, rx.sample_rate_hz) == (20e6, 40e6)
    with pytest.raises(InputError, match="sample rates differ"):
        shared_sample_rate(tx, rx)


@pytest.mark.parametrize(
    ("scalars", "warning"),
    [
        ({"fs": 1e6, "sample_rate": 2e6}, "fs = 1000000, sample_rate = 2000000"),
        ({"fs_tx": 1e6, "fs_rx": 2e6}, "fs_tx = 1000000, fs_rx = 2000000"),
        ({"fs": -1}, "fs = -1 is not a positive"),
    ],
)
def test_a_rate_that_cannot_be_used_is_named(tmp_path, scalars, warning):
    np.savez(path := tmp_path / "a.npz", x=X, **scalars)
    with pytest.warns(InputWarning, match=warning):
        assert read_recording(path).sample_rate_hz is None


def test_hdf5_attributes(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["tx"], file["rx"] = X, X
        file.attrs["sample_rate"], file["rx"].attrs["sample_rate"] = 20e6, 40e6
        file["rx"].attrs["center_freq"] = 2.4e9
    tx, rx = read_recording(path, "tx"), read_recording(path, "rx")
    assert (tx.sample_rate_hz, rx.sample_rate_hz, rx.centre_hz) == (20e6, 40e6, 2.4e9)


@pytest.mark.parametrize(
    "text",
    [
        "# fs = 20e6\nI,Q\n1,2\n3,4\n",
        "Sample rate: 20 MS/s\nI,Q\n1,2\n3,4\n",
        "Sample Rate (MHz);20\nI;Q\n1;2\n3;4\n",
        "I,Q,fs (MHz)\n1,2,20\n3,4,20\n",
    ],
)
def test_a_rate_in_a_text_file(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.sample_rate_hz) == ([1 + 2j, 3 + 4j], 20e6)


def test_an_unused_column_is_named(tmp_path):
    (path := tmp_path / "a.csv").write_text("I,Q,gain,note\n1,2,10,\n3,4,20,late\n")
    with pytest.warns(InputWarning, match="not used: gain"):
        read_recording(path)
    assert len(read_recording(path, "i,q")) == 2


def dated(*times):
    return [
        {"sample_start": 1000 * k, "datetime": f"2024-12-31T{time}"} for k, time in enumerate(times)
    ]


@pytest.mark.parametrize(
    ("captures", "warning"),
    [
        (dated("10:00:00.000Z", "10:00:05.001Z"), "jumps by 5 s at sample 1,000"),
        (dated("10:00:00Z", "10:00:05Z"), "jumps by 4.999 s"),
        (dated("10:00:00Z", "10:00:00.001Z", "10:00:00.002010000Z"), "1e-05 s at sample 2,000"),
        (dated("10:00:01.000Z", "10:00:00.001Z"), "jumps by -1 s"),
        (dated("10:00:00Z", "noon"), "may hide a gap"),
        ([{"global_index": 50}, {"sample_start": 9, "global_index": 66}], "7 samples are missing"),
        ([{"frequency": 1}, {"sample_start": 5}, {"sample_start": 9, "frequency": 2}], "sample 9"),
        ([{"sample_start": k, "frequency": k} for k in range(9)], "5 more"),
        ([{"sample_rate": 1e6}, {"sample_start": 9, "sample_rate": 2e6}], "2,000,000"),
        ([{"gain": 10}, {"sample_start": 9, "gain": 20}], "from 10 to 20"),
    ],
)
def test_a_break_between_captures_is_named(sigmf, captures, warning):
    with pytest.warns(InputWarning, match=warning):
        read_recording(sigmf(SILENCE, "cf32_le", captures, sample_rate=1e6))


@pytest.mark.parametrize(
    "captures",
    [
        dated("10:00:00Z", "10:00:00.001Z", "10:00:00.002Z"),
        dated("10:00:00Z", "10:00:00Z", "10:00:01Z"),
        dated("10:59:59.999999999Z", "12:00:00.000999999+01:00"),
        dated("23:59:59.9995Z", "23:59:60.0005Z"),
        [{"global_index": 50}, {"sample_start": 5}, {"sample_start": 9, "global_index": 59}],
        [{"frequency": 1e9}, {"sample_start": 9, "frequency": "1e9"}],
    ],
)
def test_continuous_captures_pass(sigmf, captures):
    assert not read_recording(
        sigmf(SILENCE, "cf32_le", captures, sample_rate=1e6)
    ).measurement_warnings


def test_times_without_a_rate_and_required_extensions_are_named(sigmf):
    with pytest.warns(InputWarning, match="moves by 5 s"):
        read_recording(sigmf(SILENCE, "cf32_le", dated("10:00:00Z", "10:00:05Z")))
    with pytest.warns(InputWarning, match=r"not read \(packed\)"):
        extensions = [{"name": "packed", "optional": False}, {"name": "x", "optional": True}]
        read_recording(sigmf(SILENCE, "cf32_le", extensions=extensions))


@pytest.mark.parametrize(("other", "differs"), [(2.4e9, False), (0, False), (2.4e9 + 1, True)])
def test_centre_frequencies_are_compared(tmp_path, sigmf, other, differs):
    np.savez(path := tmp_path / "b.npz", x=X, fc=other)
    tuned = read_recording(sigmf(SILENCE, "cf32_le", [{"frequency": 2.4e9}]))
    assert bool(disagreements(tuned, read_recording(path))) == differs


@pytest.mark.parametrize("as_objects", [True, False])
def test_a_collection(tmp_path, sigmf, as_objects):
    streams = []
    for name, x in {"tx.1": X, "rx": 2 * X}.items():
        meta = sigmf(x.astype("<c8").tobytes(), "cf32_le", sample_rate=1e6)
        digest = hashlib.sha512(meta.read_bytes()).hexdigest()
        streams.append({"name": name, "hash": digest} if as_objects else [name, digest])
        for suffix in (".sigmf-meta", ".sigmf-data"):
            meta.with_suffix(suffix).rename(tmp_path / (name + suffix))
    path = tmp_path / "both.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    assert read_recording(path, "tx.1").samples.tolist() == X.tolist()
    assert read_recording(path, "rx").samples.tolist() == (2 * X).tolist()
    assert set(files_of(f"{path}:rx")) == set(tmp_path.iterdir())
    with pytest.raises(InputError, match=r"several variables: tx\.1, rx"):
        read_recording(path)
    meta = tmp_path / "rx.sigmf-meta"
    meta.write_text(meta.read_text() + " ")
    with pytest.warns(InputWarning, match="has changed since"):
        read_recording(path, "rx")
    meta.unlink()
    with pytest.raises(InputError, match=r"rx\.sigmf-meta: no such file"):
        read_recording(path, "rx")
