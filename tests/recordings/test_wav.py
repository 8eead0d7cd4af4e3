import struct

import pytest
from numpy.testing import assert_array_equal

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

FORMAT = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 48000, 192000, 4, 16)
TAGS = b"LIST\5\0\0\0INFOx\0" + b"id3 \2\0\0\0ab"


def write(path, x, size, rf64=False, end=b""):
    if rf64:
        start = struct.pack(
            "<4sI4s4sIQQQI", b"RF64", 2**32 - 1, b"WAVE", b"ds64", 28, 0, size, 0, 0
        )
        size = 2**32 - 1
    else:
        start = struct.pack("<4sI4s", b"RIFF", size, b"WAVE")
    data = (x.view(float) * 2**15).astype("<i2").tobytes()
    path.write_bytes(start + FORMAT + struct.pack("<4sI", b"data", size) + data + end)
    return path


@pytest.mark.parametrize("end", [b"", TAGS])
@pytest.mark.parametrize(
    ("size", "rf64"), [(0, False), (2**32 - 1, False), (0, True), (2**64 - 1, True), (400, True)]
)
def test_a_size_that_was_left_open(tmp_path, signal, size, rf64, end):
    recording = read_recording(write(tmp_path / "a.wav", signal(100), size, rf64, end))
    assert_array_equal(recording.samples, signal(100))
    assert recording.sample_rate_hz == 48000


def test_half_a_last_sample_is_named(tmp_path, signal):
    with pytest.warns(InputWarning, match="last sample"):
        recording = read_recording(write(tmp_path / "a.wav", signal(100), 0, end=b"\1\0"))
    assert_array_equal(recording.samples, signal(100))


def test_tags_alone_are_no_samples(tmp_path, signal):
    with pytest.raises(InputError, match="no samples"):
        read_recording(write(tmp_path / "a.wav", signal(0), 0, end=TAGS))
