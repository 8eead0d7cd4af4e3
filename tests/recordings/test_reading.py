import os
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from numpy.testing import assert_array_equal

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import read_argument, shared_sample_rate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("length", [7, 140_000])
def test_every_format_gives_the_same_samples(tmp_path, save, signal, form, length):
    x = signal(length)
    recording = read_recording(save(tmp_path, form, x))
    assert (len(recording), recording.channels) == (length, 1)
    assert isinstance(recording.samples, np.ndarray)
    assert_array_equal(recording.samples, x)
    for start, stop in [(0, None), (2, 5), (3, 10**9), (-4, -1), (5, 2)]:
        assert_array_equal(recording.read(start, stop), x[start:stop], strict=True)


def test_a_truncated_file_is_named(tmp_path, save, signal, form):
    path = save(tmp_path, form, signal(6000))
    data = path.with_suffix(".sigmf-data") if path.suffix == ".sigmf-meta" else path
    content = data.read_bytes()
    cut = content.rindex(b",") if path.suffix == ".csv" else len(content) // 16 * 8 + 1
    data.write_bytes(content[:cut])
    with pytest.raises(InputError, match=f"{re.escape(form)}: .*truncated"):
        read_recording(path)


@pytest.mark.parametrize("suffix", [".cf32", ".fc32", ".cfile", ".CF32"])
def test_gnu_radio_files(tmp_path, suffix):
    np.array([1, 2, 3, 4], "<f4").tofile(path := tmp_path / f"a{suffix}")
    assert read_recording(path).samples.tolist() == [1 + 2j, 3 + 4j]


@pytest.mark.parametrize("name", ["a.bin", "a.dat", "a.iq", "a"])
def test_an_unknown_type_is_asked_for(tmp_path, name):
    np.array([16384, -16384, 0, 8192], "<i2").tofile(path := tmp_path / name)
    with pytest.raises(InputError, match="name the datatype"):
        read_recording(path)
    with pytest.raises(InputError, match='unknown datatype "int16"'):
        read_recording(path, datatype="int16")
    assert read_recording(path, datatype="sc16").samples.tolist() == [0.5 - 0.5j, 0.25j]
    assert read_argument(f"{path}:ci16_le").samples.tolist() == [0.5 - 0.5j, 0.25j]


def test_text_under_another_suffix_is_read_on_request(tmp_path):
    (tmp_path / "a.dat").write_text("1 2\n3 4\n")
    assert read_argument("a.dat:csv", tmp_path).samples.tolist() == [1 + 2j, 3 + 4j]


def test_content_outranks_the_suffix(tmp_path, save, signal):
    path = save(tmp_path, "complex.npy", signal(9)).rename(tmp_path / "a.cf32")
    assert_array_equal(read_recording(path).samples, signal(9))
    with pytest.raises(InputError, match="states its own datatype"):
        read_recording(path, datatype="cf32")


def test_inline_gnu_radio_headers_are_not_samples(tmp_path):
    (path := tmp_path / "a.cf32").write_bytes(b"\t\7\2\0\4strt\t\7\2\0\7rx_rate".ljust(64))
    with pytest.raises(InputError, match="File Meta Sink"):
        read_recording(path)


def test_an_ambiguous_file_lists_its_variables(tmp_path, signal):
    x = signal(9)
    np.savez(path := tmp_path / "a.npz", tx=x, rx_i=x.imag, rx_q=x.real, t=np.arange(9), Fs=2e7)
    with pytest.raises(InputError, match="several variables: tx, rx;"):
        read_recording(path)
    with pytest.raises(InputError, match=r'"ty"; use one of: tx, '):
        read_recording(path, "ty")
    with pytest.raises(InputError, match="not real arrays of one shape"):
        read_recording(path, "tx,t")
    assert_array_equal(read_recording(path, "TX").samples, x)
    assert_array_equal(read_recording(path, "rx").samples, 1j * x.conj())
    assert_array_equal(read_recording(path, "rx_q,rx_i").samples, x)
    assert read_recording(path, "tx").sample_rate_hz == 2e7


@pytest.mark.parametrize("order", ["C", "F"])
def test_time_is_last_however_channels_are_stored(tmp_path, signal, order):
    x = signal(60).reshape(3, 20)
    for stored in (x, x.T, np.stack([x.real, x.imag], axis=-1), x[:, None]):
        np.save(path := tmp_path / "a.npy", np.array(stored, order=order))
        assert_array_equal(read_recording(path).samples, x)
        assert_array_equal(read_recording(path).read(4, 9), x[:, 4:9])
        assert_array_equal(read_recording(path, channel=1).samples, x[1])
    with pytest.raises(InputError, match="no channel 3; use 0 to 2"):
        read_recording(path, channel=3)


def test_real_in_gives_real_out(tmp_path):
    np.save(path := tmp_path / "a.npy", np.array([1, -2, 3], np.int16))
    assert_array_equal(read_recording(path).samples, np.array([1.0, -2, 3]), strict=True)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(0), "no samples"),
        (np.zeros((3, 4, 5)), "too many axes"),
        (np.zeros((65, 70)), "65 channels is over the limit"),
        (np.array(["a"]), "text"),
    ],
)
def test_arrays_that_are_no_signal(tmp_path, array, cause):
    np.save(path := tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_recording(path)


@pytest.mark.parametrize(("name", "write"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_pickles_are_never_run(tmp_path, name, write):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    write(tmp_path / name, np.array([Trap()]))
    with pytest.raises(InputError, match="pickled"):
        read_recording(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_wav_whose_header_was_never_updated(tmp_path, save, signal):
    path = save(tmp_path, "int16.wav", signal(9))
    path.write_bytes(path.read_bytes() + bytes(400))
    with pytest.raises(InputError, match="400 bytes follow"):
        read_recording(path)


def test_eight_bit_wav_is_unsigned(tmp_path):
    scipy.io.wavfile.write(path := tmp_path / "a.wav", 8000, np.array([[192, 64]], np.uint8))
    assert read_recording(path).samples.tolist() == [0.5 - 0.5j]


def test_arguments_with_colons(tmp_path, signal):
    x = signal(20).reshape(2, 10)
    (tmp_path / "C:").mkdir()
    np.savez(tmp_path / "C:" / "12:30.npz", both=x, first=x[0])
    np.save(tmp_path / "12:30:1.npy", x)
    assert_array_equal(read_argument("C:/12:30.npz:first", tmp_path).samples, x[0])
    assert_array_equal(read_argument("C:/12:30.npz:both:1", tmp_path).samples, x[1])
    assert_array_equal(read_argument("12:30:1.npy:0", tmp_path).samples, x[0])
    with pytest.raises(InputError, match=r"2 channels; pick one, from .*1\.npy:0 to"):
        read_argument("12:30:1.npy", tmp_path)
    with pytest.raises(InputError, match=r"gone\.mat:tx: no such file"):
        read_argument("gone.mat:tx", tmp_path)


def test_mismatched_sample_rates_are_named(tmp_path, save, signal):
    forms = "int16.wav", "float.wav", "complex.npy", "integers.sigmf-meta"
    wav, same, silent, other = (read_recording(save(tmp_path, f, signal(9))) for f in forms)
    assert shared_sample_rate(silent) is None
    assert shared_sample_rate(silent, wav, same) == 48000
    with pytest.raises(InputError, match=r"wav is at 48,000 Hz, .*meta is at 20,000,000 Hz"):
        shared_sample_rate(wav, silent, other)


@pytest.mark.parametrize(("name", "size"), [("a.cf32", 2**36 + 8), ("a.csv", 2**30 + 1)])
def test_a_file_past_the_limit_is_refused_unread(tmp_path, name, size):
    with (tmp_path / name).open("wb") as file:
        file.truncate(size)
    with pytest.raises(InputError, match="over the limit"):
        read_recording(tmp_path / name)


def test_what_is_not_a_file(tmp_path):
    (tmp_path / "empty.npy").touch()
    for name, cause in {"empty.npy": "empty", "gone": "no such", ".": "not an ordinary"}.items():
        with pytest.raises(InputError, match=cause):
            read_recording(tmp_path / name)


def test_a_short_recording_outlives_its_file(tmp_path, save, signal):
    recording = read_recording(path := save(tmp_path, "gnuradio.cfile", signal(9)))
    path.write_bytes(b"")
    assert_array_equal(recording.samples, signal(9))


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize(
    "name", ["gnuradio.cfile", "int16.wav", "archive.sigmf", "compressed.mat", "v73.mat"]
)
def test_a_long_recording_is_neither_loaded_nor_left_resident(tmp_path, save, name):
    x = np.full(5_000_000, 0.5 - 0.25j)
    path = save(tmp_path, name, x)
    before = resident_bytes()
    tracemalloc.start()
    try:
        recording = read_recording(path)
        total = sum(recording.read(at, at + 10**5).sum() for at in range(0, len(x), 10**5))
        assert isinstance(recording.samples, np.memmap)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert total == x.sum()
    assert recording.samples[-1] == x[-1]
    assert max(peak, resident_bytes() - before) < x.nbytes / 5


@pytest.mark.skipif("CCFD_SIM_DATA" not in os.environ, reason="CCFD_SIM_DATA is not set")
def test_measured_files():
    data = Path(os.environ["CCFD_SIM_DATA"])
    testbed = data / "testbed" / "fdTestbedData20MHz10dBm.mat"
    for name in ("txSamples", "analogResidual", "noiseSamples"):
        expected = scipy.io.loadmat(testbed)[name][:, 0]
        assert_array_equal(read_recording(testbed, name).samples, expected, strict=True)
    for path in (data / "amplifier" / f"train_{side}.csv" for side in ("input", "output")):
        expected = np.genfromtxt(path, delimiter=",", skip_header=1) @ [1, 1j]
        assert_array_equal(read_recording(path).samples, expected, strict=True)
