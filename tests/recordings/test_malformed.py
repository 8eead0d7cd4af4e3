"""Whatever a file holds, reading gives finite samples or a short message that names the file."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ccfd_sim import read_recording
from ccfd_sim.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ccfd_sim.core.errors.InputWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

CHECKSUMMED = ("compressed.mat", "struct.mat", ".npz", ".gz", ".xz", ".zip")
FRAGMENTS = [
    *',;\t "\n\n\n#.-+()eij',
    "1",
    "0",
    "2.5",
    "1,5",
    "1e999",
    "nan",
    "I",
    "Q",
    "time",
    "²",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=2,
)


def outcome(path):
    try:
        recording = read_recording(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert len(str(error)) < 2000
        return None
    assert len(recording) > 0
    assert np.isfinite(recording.samples).all()
    return recording.samples


def test_damaged_bytes(tmp_path, save, signal, form):
    x = signal(6)
    path = save(tmp_path, form, x)
    whole = path.read_bytes()
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    rng = np.random.default_rng(0)
    for _ in range(60):
        at, count = int(rng.choice(used)), int(rng.integers(1, 5))
        middle = [rng.bytes(count), b"\xff" * count, bytes(count), b""][rng.integers(4)]
        path.write_bytes(whole[:at] + middle + (whole[at + count :] if rng.random() < 0.9 else b""))
        samples = outcome(path)
        if samples is not None and form.endswith(CHECKSUMMED):
            assert samples.tolist() == x.tolist()


def test_a_damaged_hdf5_number_type_is_not_read(v73, signal):
    path = v73(x=signal(6))
    bias = b"\xff\3\0\0imag"  # 1023, which ends the description of the field "real"
    path.write_bytes(path.read_bytes().replace(bias, b"\0" + bias[1:]))
    assert outcome(path) is None


@seeded
@example(text=";1\n,\n,")
@given(text=st.lists(st.sampled_from(FRAGMENTS), max_size=40).map("".join) | st.text())
def test_any_text(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes(text.encode())
    outcome(path)


def fields(*keys):
    return st.dictionaries(st.sampled_from([f"core:{key}" for key in keys]), JSON, max_size=2)


@seeded
@given(
    overall=fields(
        "datatype", "num_channels", "sample_rate", "offset", "trailing_bytes", "dataset", "sha512"
    ),
    segments=st.lists(
        fields("sample_start", "sample_count", "header_bytes", "global_index", "frequency"),
        max_size=3,
    )
    | JSON,
)
def test_any_sigmf_metadata(tmp_path_factory, overall, segments):
    path = tmp_path_factory.getbasetemp() / "any.sigmf-meta"
    path.with_suffix(".sigmf-data").write_bytes(bytes(range(48)))
    overall = {"core:datatype": "ci8", **overall}
    path.write_text(json.dumps({"global": overall, "captures": segments, "annotations": segments}))
    outcome(path)
