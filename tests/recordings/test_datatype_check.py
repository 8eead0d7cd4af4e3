import warnings

import numpy as np
import pytest

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

TYPES = {
    "cf32": "<f4",
    "cf32_be": ">f4",
    "cf64": "<f8",
    "sc16": "<i2",
    "sc16_be": ">i2",
    "sc8": "i1",
    "cu8": "u1",
}
N = np.arange(8000)
NOISE = np.random.default_rng(2).standard_normal((len(N), 2)) @ [1, 1j]
QPSK = np.sign(NOISE.real) + 1j * np.sign(NOISE.imag)
SIGNALS = {
    "noise": NOISE / 8,
    "faint": NOISE / 3000,
    "clipped": NOISE,
    "saturated": 20 * NOISE,
    "tone": np.exp(0.1j * N),
    "weak tone": 0.01 * np.exp(0.1j * N),
    "QPSK": QPSK / 2,
    "noisy QPSK": QPSK / 2 + NOISE / 500,
    "bursts": (N % 1000 < 100) * np.exp(0.1j * N) * 0.7 + NOISE / 1e4,
    "real": NOISE.real / 8 + 0j,
    "offset": NOISE / 100 + 0.3,
    "eight bits": np.rint(16 * NOISE) / 128,
    "pulse": np.exp(-(((N - 4000) / 400) ** 2) + 0.1j * N),
}


def write(path, x, datatype):
    dtype, values = np.dtype(TYPES[datatype]), x.view(float)
    if dtype.kind != "f":
        full_scale = 2 ** (8 * dtype.itemsize - 1)
        values = np.clip(np.rint(values * full_scale), -full_scale, full_scale - 1)
        values += full_scale * (dtype.kind == "u")
    values.astype(dtype).tofile(path)
    return path


def messages(path, datatype=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            read_recording(path, datatype=datatype)
        except InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("actual", "stated"), [(one, other) for one in TYPES for other in TYPES if one != other]
)
def test_the_right_datatype_is_suggested(tmp_path, actual, stated):
    path = write(tmp_path / "a.dat", SIGNALS["noise"], actual)
    assert f"look like {actual};" in messages(path, stated)


@pytest.mark.parametrize("datatype", TYPES)
def test_no_false_alarm(tmp_path, datatype):
    for name, x in SIGNALS.items():
        assert "datatype" not in messages(write(tmp_path / "a.dat", x, datatype), datatype), name


@pytest.mark.parametrize("name", SIGNALS)
def test_any_sc16_read_as_cf32_points_at_the_datatype(tmp_path, name):
    message = messages(write(tmp_path / "a.cf32", SIGNALS[name], "sc16"))
    # ±16384 are the upper halves of the floats ±2, so those bytes are sound as either type.
    assert ("datatype" in message) == ("QPSK" not in name)


def test_sigmf_metadata_can_be_wrong_too(tmp_path, sigmf):
    data = write(tmp_path / "a.dat", SIGNALS["noise"], "sc16").read_bytes()
    assert "look like ci16_le;" in messages(sigmf(data, "cf32_le"))


def test_text_read_as_raw(tmp_path):
    np.savetxt(path := tmp_path / "a.dat", NOISE.view(float).reshape(-1, 2), "%+.4f")
    assert "look like csv;" in messages(path, "cf32")
