import hashlib
import struct
import tarfile

import numpy as np
import pytest

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

TWO = struct.pack("<4f", 1, 2, 3, 4)
# 0.5, −0.5, 0 and 0.25 in each type, with its code for `struct`.
NUMBERS = {
    "f32": ("f", 0.5, -0.5, 0, 0.25),
    "f64": ("d", 0.5, -0.5, 0, 0.25),
    "i8": ("b", 64, -64, 0, 32),
    "u8": ("B", 192, 64, 128, 160),
    "i16": ("h", 16384, -16384, 0, 8192),
    "u16": ("H", 49152, 16384, 32768, 40960),
    "i32": ("i", 2**30, -(2**30), 0, 2**29),
    "u32": ("I", 3 * 2**30, 2**30, 2**31, 5 * 2**29),
}


@pytest.mark.parametrize("number", NUMBERS)
@pytest.mark.parametrize(("order", "end"), [("<", "_le"), (">", "_be")])
def test_every_datatype(sigmf, number, order, end):
    code, *values = NUMBERS[number]
    data = struct.pack(f"{order}4{code}", *values)
    name = number if number.endswith("8") else number + end
    assert read_recording(sigmf(data, "c" + name)).samples.tolist() == [0.5 - 0.5j, 0.25j]
    real = read_recording(sigmf(data, "r" + name)).samples
    assert real.tolist() == [0.5, -0.5, 0, 0.25]
    assert np.isrealobj(real)


def test_double_precision_is_not_rounded(sigmf):
    samples = read_recording(sigmf(struct.pack("<2d", 1 + 2**-50, 0.1), "cf64_le")).samples
    assert samples.dtype == np.complex128
    assert samples.tolist() == [complex(1 + 2**-50, 0.1)]


@pytest.mark.parametrize(("offset", "first"), [(0, 0), (100, 100), (100, 0)])
def test_headers_inside_the_data(sigmf, offset, first):
    captures = [{"sample_start": first + k, "header_bytes": 8} for k in range(2)]
    path = sigmf(b"HEADER_0" + TWO[:8] + b"HEADER_1" + TWO[8:], "cf32_le", captures, offset=offset)
    assert read_recording(path).samples.tolist() == [1 + 2j, 3 + 4j]


def test_channels_are_interleaved(sigmf):
    path = sigmf(bytes(range(12)), "ci8", num_channels=2)
    expected = [[1j, 4 + 5j, 8 + 9j], [2 + 3j, 6 + 7j, 10 + 11j]]
    assert (128 * read_recording(path).samples).tolist() == expected
    assert (128 * read_recording(path, channel=1).read()).tolist() == expected[1]


def test_either_file_or_their_shared_name_will_do(sigmf):
    meta = sigmf(TWO, "cf32_le", sample_rate=1e6, sha512=hashlib.sha512(TWO).hexdigest())
    for suffix in (".sigmf-meta", ".sigmf-data", ""):
        recording = read_recording(meta.with_suffix(suffix))
        assert (recording.samples.tolist(), recording.sample_rate_hz) == ([1 + 2j, 3 + 4j], 1e6)
    assert len(read_recording(meta.rename(meta.with_suffix(".SIGMF-META")))) == 2


def test_a_missing_half_is_named(sigmf):
    meta = sigmf(TWO, "cf32_le")
    data = meta.with_suffix(".sigmf-data")
    meta.unlink()
    with pytest.raises(InputError, match=r"a\.sigmf-meta: no such file"):
        read_recording(data)
    assert len(read_recording(data, datatype="cf32")) == 2


def test_a_dataset_is_sought_beside_its_metadata_only(sigmf, tmp_path):
    (tmp_path / "capture.dat").write_bytes(TWO)
    path = sigmf(b"", "cf32_le", dataset="../elsewhere/capture.dat")
    assert read_recording(path).samples.tolist() == [1 + 2j, 3 + 4j]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_saved_by_notepad(sigmf, encoding):
    path = sigmf(TWO, "cf32_le")
    text = '{"global":\r\n{"core:datatype": "CF32_LE", "core:hw": "é", "core:num_channels": 1.0}}'
    path.write_bytes(text.encode(encoding))
    assert read_recording(path).samples.tolist() == [1 + 2j, 3 + 4j]


def test_an_archive_of_two_recordings(sigmf, tmp_path):
    with tarfile.open(path := tmp_path / "both.sigmf", "w") as archive:
        for name, data in {"tx": TWO[:8], "rx": TWO[8:]}.items():
            meta = sigmf(data, "cf32_le")
            for suffix in (".sigmf-meta", ".sigmf-data"):
                archive.add(meta.with_suffix(suffix), f"{name}/{name}{suffix}")
    with pytest.raises(InputError, match="several variables: tx, rx"):
        read_recording(path)
    assert read_recording(path, "rx").samples.tolist() == [3 + 4j]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sha512": "0" * 128}, "do not match"),
        ({"num_channels": 3}, "not a whole number"),
        ({"num_channels": 0}, '"core:num_channels" is 0'),
        ({"sample_rate": float("nan")}, '"core:sample_rate" is nan'),
        ({"trailing_bytes": 99}, "no samples"),
        ({"captures": [{"sample_start": 0}, {"sample_start": 5}]}, "truncated"),
        ({"captures": [{"sample_start": 1}, {"sample_start": 0}]}, "out of order"),
    ],
)
def test_metadata_that_contradicts_the_data(sigmf, fields, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(sigmf(TWO, "cf32_le", **fields))


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"annotations": [{"sample_start": 1, "sample_count": 9}]}, "may be truncated"),
        ({"captures": [{"frequency": 1e9}, {"sample_start": 1, "frequency": 2e9}]}, "retuned"),
        ({"captures": [{}, {"sample_start": 1, "global_index": 7}]}, "missing at sample 1"),
    ],
)
def test_metadata_that_casts_doubt(sigmf, fields, warning):
    with pytest.warns(InputWarning, match=warning):
        read_recording(sigmf(TWO, "cf32_le", **fields))
