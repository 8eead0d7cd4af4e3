"""Interleaved channels, and an I and a Q that are stored apart."""

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from numpy.testing import assert_array_equal

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import files_of, read_argument

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale"),
    [
        ("sc16_be", ">i2", 2**15),
        ("sc16_le", "<i2", 2**15),
        ("CS16_BE", ">i2", 2**15),
        ("sc32_be", ">i4", 2**31),
        ("fc32_be", ">f4", 1),
        ("fc64_be", ">f8", 1),
        ("c64", "<f4", 1),
        ("c128", "<f8", 1),
    ],
)
def test_other_names_for_a_datatype(tmp_path, signal, datatype, dtype, scale):
    x = signal(500)
    for name in ("a.dat", f"a.{datatype}"):
        (x.view(float) * scale).astype(dtype).tofile(tmp_path / name)
    assert_array_equal(read_argument(f"a.dat:{datatype}", tmp_path).samples, x)
    assert_array_equal(read_argument(f"a.{datatype}", tmp_path).samples, x)


@pytest.mark.parametrize("channels", [2, 3])
def test_interleaved_channels_in_a_raw_file(tmp_path, signal, channels):
    x = signal(100 * channels)
    (x.view(float) * 2**15).astype(">i2").tofile(path := tmp_path / "a.dat")
    datatype = f"{channels}xsc16_be"
    for k in range(channels):
        assert_array_equal(read_argument(f"{path}:{datatype}:{k}").samples, x[k::channels])
        assert_array_equal(read_recording(path, datatype=datatype).samples[k], x[k::channels])
    with pytest.raises(InputError, match=f"pick one, from .*{datatype}:0"):
        read_argument(f"{path}:{datatype}")
    with pytest.raises(InputError, match="FILE:2xsc16_be:1"):
        read_argument(f"{path}:sc16_be:1")


@pytest.mark.parametrize("length", [9, 140_000])
def test_i_and_q_in_two_files(tmp_path, signal, length):
    x = signal(length)
    for name, rail in {"i": x.real, "q": x.imag}.items():
        rail.astype("<f4").tofile(tmp_path / f"{name}.f32")
        (rail * 2**15).astype(">i2").tofile(tmp_path / f"{name},1.dat")
        np.save(tmp_path / f"{name}.npy", rail[None])
        scipy.io.savemat(tmp_path / f"{name}.mat", {name: rail, "other": [1, 2], "fs": 5e6})
        np.savetxt(tmp_path / f"{name}.csv", rail, header=name.upper(), comments="")
    for argument in (
        "i.f32,q.f32",
        "i,1.dat:ri16_be,q,1.dat:int16_be",
        "i.npy,q.f32",
        "i.csv, q.csv",
        "i.mat:i,q.mat:q",
    ):
        recording = read_argument(argument, tmp_path)
        assert_array_equal(recording.samples, x)
        assert_array_equal(recording.read(3, 7), x[3:7])
    assert recording.sample_rate_hz == 5e6
    paths = tmp_path / "i,1.dat", tmp_path / "q,1.dat"
    assert_array_equal(read_recording(paths, datatype="ri16_be").samples, x)
    assert files_of("i.mat:i,q.npy", tmp_path) == [tmp_path / "i.mat", tmp_path / "q.npy"]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("short.npy", "I has 9 samples and Q has 8"),
        ("complex.npy", "Q is not one real signal"),
        ("gone.npy", r"gone\.npy: no such file"),
        ("fast.npz", "I is at 1,000 Hz and Q at 2,000 Hz"),
    ],
)
def test_two_files_that_are_no_pair(tmp_path, signal, second, cause):
    np.savez(tmp_path / "i.npz", x=signal(9).real, fs=1e3)
    np.savez(tmp_path / "fast.npz", x=signal(9).imag, fs=2e3)
    np.save(tmp_path / "short.npy", signal(8).imag)
    np.save(tmp_path / "complex.npy", signal(9))
    with pytest.raises(InputError, match=cause):
        read_argument(f"i.npz,{second}", tmp_path)


def test_a_variable_outranks_a_file_of_its_name(tmp_path, signal):
    np.savez(tmp_path / "a.npz", x=signal(9).real, y=signal(9).imag)
    (tmp_path / "y").write_text("notes")
    assert_array_equal(read_argument("a.npz:x,y", tmp_path).samples, signal(9))


def test_i_and_q_in_two_columns(tmp_path, v73, signal):
    x = signal(50)
    matrix = np.stack([0 * x.real, x.imag, -x.real, x.real], axis=1)
    np.save(tmp_path / "tall.npy", matrix)
    np.save(tmp_path / "wide.npy", matrix.T)
    scipy.io.savemat(tmp_path / "v5.mat", {"m": matrix, "other": [1, 2]})
    v73(m=matrix)
    np.savetxt(tmp_path / "a.txt", matrix)
    matrix.astype("<f4").tofile(tmp_path / "a.dat")
    scipy.io.wavfile.write(tmp_path / "a.wav", 8000, (matrix * 2**15).astype("i2"))
    for name in ("tall.npy", "wide.npy", "v5.mat:m", "v73.mat", "a.txt", "a.dat:4xrf32", "a.wav"):
        assert_array_equal(read_argument(f"{name}:3,1", tmp_path).samples, x)
    assert_array_equal(read_recording(tmp_path / "v5.mat", "m", channel=(3, 1)).samples, x)
    for columns in ("1,1", "1,4"):
        with pytest.raises(InputError, match="two different ones from 0 to 3"):
            read_argument(f"tall.npy:{columns}", tmp_path)


def test_columns_can_be_swapped_but_not_taken_from_complex_channels(tmp_path, signal):
    x = signal(20)
    np.save(tmp_path / "qi.npy", np.stack([x.imag, x.real], axis=1))
    assert_array_equal(read_argument("qi.npy:1,0", tmp_path).samples, x)
    np.save(tmp_path / "two.npy", x.reshape(2, 10))
    with pytest.raises(InputError, match="complex already"):
        read_argument("two.npy:0,1", tmp_path)
