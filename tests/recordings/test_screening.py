import numpy as np
import pytest

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

N = np.arange(20_000)
RNG = np.random.default_rng(1)
NOISE = RNG.standard_normal((len(N), 2)) @ [1, 1j]
QPSK = np.sign(NOISE.real) + 1j * np.sign(NOISE.imag)
RAMP = np.minimum(1, np.minimum(N % 1000, 999 - N % 1000) / 40)


def clip(x, limit):
    return np.clip(x.real, -limit, limit) + 1j * np.clip(x.imag, -limit, limit)


def read(tmp_path, x):
    np.save(tmp_path / "a.npy", x)
    return read_recording(tmp_path / "a.npy")


CLEAN = {
    "noise": NOISE,
    "coarse noise": np.rint(NOISE),
    "silence": 0 * NOISE,
    "repeated frames": np.tile(NOISE[:100], 200),
    "tone": np.exp(2j * np.pi * N / 8),
    "quantised tone": np.rint(127.49 * np.exp(0.1j * N)),
    "quantised real tone": np.rint(127.49 * np.cos(0.1 * N)),
    "two tones": np.exp(2j * np.pi * N / 64) + np.exp(2j * np.pi * N / 40),
    "chirp": np.exp(1e-5j * N**2),
    "ramped chirp": RAMP * np.exp(1e-5j * N**2),
    "QPSK": QPSK,
    "keyed QPSK": QPSK * (N % 1000 < 300),
    "ramped QPSK": RAMP * QPSK,
    "short ramped bursts": np.tile(np.minimum(1, np.hanning(48) * 4), 50) * QPSK[:2400],
    "1024-QAM": (2 * RNG.integers(32, size=(len(N), 2)) - 31) @ [1, 1j],
    "tiny": np.array([1 + 1j, 1 + 1j, -1, 0.5]),
}
CLIPPED = {
    "lightly": clip(NOISE, 3),
    "heavily": clip(NOISE, 0.1),
    "in eight bits": clip(np.rint(50 * NOISE), 127),
    "on one side": np.minimum(NOISE.real, 2) + 1j * NOISE.imag,
    "in magnitude": (NOISE / np.maximum(1, abs(NOISE) / 2)).astype(np.complex64),
    "mostly, in magnitude": NOISE / np.maximum(1, abs(NOISE) / np.quantile(abs(NOISE), 0.45)),
    "nearly all, in magnitude": NOISE / np.maximum(1, abs(NOISE) / np.quantile(abs(NOISE), 0.01)),
    "a real signal": np.clip(NOISE.real, -2, 2),
    "a tone": clip(np.exp(0.1j * N), 0.8),
    "late in a long file": np.concatenate([*[NOISE / 9] * 9, clip(NOISE, 2)]),
}


@pytest.mark.parametrize("name", CLEAN)
def test_no_false_alarm(tmp_path, name):
    assert len(read(tmp_path, CLEAN[name])) == len(CLEAN[name])


@pytest.mark.parametrize("name", CLIPPED)
def test_clipping_gets_a_warning(tmp_path, name):
    with pytest.warns(InputWarning, match=r"a\.npy: .* look clipped"):
        read(tmp_path, CLIPPED[name])


def test_the_warning_counts_the_clipped_samples(tmp_path):
    count = sum(max(abs(v.real), abs(v.imag)) >= 2.5 for v in NOISE)
    with pytest.warns(InputWarning, match=f" {count} of 20,000 samples"):
        read(tmp_path, clip(NOISE, 2.5))


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, -np.inf), "infinite")])
def test_the_first_bad_sample_is_named(tmp_path, value, word):
    x = np.zeros((2, 200_000), np.complex64)
    x[1, 150_000:] = value
    with pytest.raises(InputError, match=f"sample 150000 of channel 1 .* is {word}"):
        read(tmp_path, x)
    assert len(read_recording(tmp_path / "a.npy", channel=0)) == 200_000


def test_integers_under_a_float_suffix_raise_a_doubt(tmp_path):
    np.full(8, 32000, "<i2").tofile(path := tmp_path / "a.cf32")
    with pytest.warns(InputWarning, match="check the datatype"):
        read_recording(path)
