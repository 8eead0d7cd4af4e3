import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning


@pytest.mark.parametrize("shape", [(12, 1), (1, 12), (6, 2), (3, 4), (1, 1), (2, 2)])
def test_both_versions_give_the_same_samples(tmp_path, v73, signal, shape):
    x = signal(np.prod(shape)).reshape(shape)
    scipy.io.savemat(v5 := tmp_path / "v5.mat", {"x": x, "fs": 2e7})
    expected = np.atleast_1d(np.squeeze(x.T if shape[0] > shape[1] else x))
    for path in (v5, v73(x=x, fs=2e7)):
        assert_array_equal(read_recording(path, "x").samples, expected, strict=True)
        assert read_recording(path, "x").sample_rate_hz == 2e7


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "c8"])
def test_numbers_keep_their_values(tmp_path, dtype):
    x = np.array([1, -2, 3]).astype(dtype)
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": x})
    assert_array_equal(read_recording(path).read(), x.astype(complex))


def test_big_endian_with_parts_packed_into_different_types(tmp_path):
    """MATLAB stores whole-valued doubles in the smallest type that holds them, part by part."""
    body = (
        struct.pack(">4I", 6, 8, 0x806, 0)  # complex double
        + struct.pack(">4I", 5, 8, 2, 1)  # 2 × 1
        + struct.pack(">2H4s", 1, 1, b"x")
        + struct.pack(">2H2B2x", 2, 2, 1, 200)
        + struct.pack(">2H2h", 4, 3, -300, 4)
    )
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI"
    (path := tmp_path / "a.mat").write_bytes(header + struct.pack(">2I", 14, len(body)) + body)
    assert scipy.io.loadmat(path)["x"].ravel().tolist() == [1 - 300j, 200 + 4j]
    assert read_recording(path).samples.tolist() == [1 - 300j, 200 + 4j]


def test_what_is_no_signal_is_passed_over_in_v5(tmp_path, signal):
    others = {
        "text": "hello",
        "mask": np.array([True, False, True]),
        "cell": np.array([1, "a"], object),
        "sparse": scipy.sparse.eye(3),
        "empty": np.zeros(0),
    }
    scipy.io.savemat(path := tmp_path / "a.mat", {**others, "x": signal(5)})
    assert_array_equal(read_recording(path).samples, signal(5))


def test_what_is_no_signal_is_passed_over_in_v73(tmp_path, v73, signal):
    path = v73(**{"run/x": signal(5), "text": [104, 105], "empty": [0, 0], "#refs#/a": [1, 2]})
    (tmp_path / "other").write_bytes(bytes(32))
    with h5py.File(path, "r+") as file:
        file["text"].attrs["MATLAB_class"] = np.bytes_("char")
        file["empty"].attrs["MATLAB_empty"] = 1
        file.create_dataset("outside", (4,), float, external=[(tmp_path / "other", 0, 32)])
    assert_array_equal(read_recording(path).samples, signal(5))
    assert_array_equal(read_recording(path, "run.x").samples, signal(5))


def test_a_small_file_that_claims_a_huge_array_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (2**40,), complex, chunks=(1024,))
    with pytest.raises(InputError, match="over the limit"):
        read_recording(path)


def test_octave_text_gets_the_cure(tmp_path):
    (path := tmp_path / "a.mat").write_text("# Created by Octave\n# name: x\n1\n")
    with pytest.raises(InputError, match="-v7"):
        read_recording(path)


def write_arrays_v5(path, signals, compressed):
    runs = np.empty((2, 2), [("rx", object), ("fs", object)])
    for k, x in enumerate(signals):
        runs[k % 2, k // 2] = x, 1e6 * (k + 1)
    scipy.io.savemat(path, {"runs": runs, "cells": runs["rx"]}, do_compression=compressed)
    return path


def write_arrays_v73(v73, signals):
    """Each field is a dataset of references into "#refs#", with the array's axes reversed."""
    targets = {f"#refs#/rx{k}": x for k, x in enumerate(signals)}
    path = v73(**targets, **{f"#refs#/fs{k}": 1e6 * (k + 1) for k in range(4)})
    with h5py.File(path, "r+") as file:
        for name, field in {"runs/rx": "rx", "runs/fs": "fs", "cells": "rx"}.items():
            dataset = file.create_dataset(name, (2, 2), h5py.ref_dtype)
            for k in range(4):
                dataset[k // 2, k % 2] = file[f"#refs#/{field}{k}"].ref
        file["runs"].attrs["MATLAB_class"] = np.bytes_("struct")
        file["cells"].attrs["MATLAB_class"] = np.bytes_("cell")
    return path


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_struct_and_cell_arrays_are_indexed_as_in_matlab(tmp_path, v73, signal, version):
    signals = [signal(length) for length in (5, 6, 7, 8)]
    if version == "v7.3":
        path = write_arrays_v73(v73, signals)
    else:
        path = write_arrays_v5(tmp_path / "a.mat", signals, version == "v7")
    for index, x in enumerate(signals, 1):
        recording = read_recording(path, f"runs({index}).rx")
        assert_array_equal(recording.samples, x)
        assert recording.sample_rate_hz == 1e6 * index
        assert_array_equal(read_recording(path, f"cells{{{index}}}").samples, x)
    with pytest.raises(InputError, match=r"several variables: .*runs\(4\)\.rx"):
        read_recording(path)


def test_a_plain_signal_is_still_the_default_beside_a_cell_array(tmp_path, signal):
    cells = np.array([signal(3), signal(4)], object)
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": signal(5), "cells": cells})
    with pytest.warns(InputWarning, match=r"x was read, not cells\{1\}"):
        assert_array_equal(read_recording(path).samples, signal(5))


def test_a_cell_that_holds_itself(v73, signal):
    with h5py.File(path := v73(x=signal(5)), "r+") as file:
        loop = file.create_dataset("loop", (1, 1), h5py.ref_dtype)
        loop.attrs["MATLAB_class"], loop[0, 0] = np.bytes_("cell"), loop.ref
    assert_array_equal(read_recording(path).samples, signal(5))
