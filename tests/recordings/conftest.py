"""Writers for every format, built on other libraries or on the formats' specifications."""

import io
import json
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile


def pytest_generate_tests(metafunc):
    if "form" in metafunc.fixturenames:
        metafunc.parametrize("form", FORMS)


def iq(x, scale=1, dtype=float):
    return (np.stack([x.real, x.imag], axis=-1) * scale).astype(dtype)


def write_sigmf(path, data, datatype, captures=(), annotations=(), **fields):
    overall = {"datatype": datatype, "version": "1.2.0", **fields}

    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    document = {
        "global": core(overall),
        "captures": [core(capture) for capture in captures],
        "annotations": [core(annotation) for annotation in annotations],
    }
    path.with_suffix(".sigmf-data").write_bytes(bytes(data))
    path.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    return path.with_suffix(".sigmf-meta")


def write_v73(path, chunked=False, **variables):
    """As MATLAB does: a text block ahead of HDF5, axes reversed, fields "real" and "imag"."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.atleast_2d(value).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            options = {"compression": 1, "fletcher32": True} if chunked else {}
            file.create_dataset(name, data=stored, **options)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_archive(path, x):
    meta = write_sigmf(path.with_name("inner"), iq(x, 2**15, "<i2").tobytes(), "ci16_le")
    files = {f"inner/{file.name}": file for file in (meta, meta.with_suffix(".sigmf-data"))}
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, file in files.items():
                archive.writestr(zipfile.ZipInfo(name), file.read_bytes(), zipfile.ZIP_DEFLATED)
        return
    with tarfile.open(path, "w" if path.suffix == ".sigmf" else f"w:{path.suffix[1:]}") as archive:
        for name, file in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = file.stat().st_size
            archive.addfile(entry, io.BytesIO(file.read_bytes()))


def write_wav24(path, x):
    """RF64 with the extensible format, and a chunk of odd length ahead of the samples."""
    data = iq(x, 2**23, "<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    form = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 48000, 288000, 6, 24, 22, 24, 3, 1)
    path.write_bytes(
        struct.pack("<4sI4s", b"RF64", 2**32 - 1, b"WAVE")
        + struct.pack("<4sIQQQI", b"ds64", 28, 0, len(data), len(x), 0)
        + struct.pack("<4sI40s4sI4s", b"fmt ", 40, form, b"note", 3, b"abc")
        + struct.pack("<4sI", b"data", 2**32 - 1)
        + data
    )


def two_captures(path, x):
    first, second = (part.astype("<c8").tobytes() for part in np.split(x, [3]))
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 3, "header_bytes": 2}]
    write_sigmf(
        path, b"head:" + first + b"2:" + second + b"end", "cf32_le", captures, trailing_bytes=3
    )


FORMS = {
    "gnuradio.cfile": lambda path, x: x.astype("<c8").tofile(path),
    "uhd.sc16": lambda path, x: iq(x, 2**15, "<i2").tofile(path),
    "integers.sigmf-meta": lambda path, x: write_sigmf(
        path, iq(x, 2**15, ">i2").tobytes(), "ci16_be", [{"sample_start": 0}], sample_rate=2e7
    ),
    "captures.sigmf-meta": two_captures,
    **{f"archive.sigmf{end}": write_archive for end in ("", ".gz", ".xz", ".zip")},
    "column.mat": lambda path, x: scipy.io.savemat(path, {"x": x[:, None], "note": "text"}),
    "compressed.mat": lambda path, x: scipy.io.savemat(path, {"x": x}, do_compression=True),
    "struct.mat": lambda path, x: scipy.io.savemat(
        path, {"run": {"gain": 3, "rx": {"I": x.real, "Q": x.imag}}}, do_compression=True
    ),
    "pairs.mat": lambda path, x: scipy.io.savemat(path, {"x": iq(x)}),
    "v73.mat": lambda path, x: write_v73(path, x=x[:, None]),
    "chunked-v73.mat": lambda path, x: write_v73(path, chunked=True, x=x[None]),
    "complex.npy": lambda path, x: np.save(path, x),
    "big-endian.npy": lambda path, x: np.save(path, x.astype(">c8")),
    "rows.npy": lambda path, x: np.save(path, iq(x).T),
    "records.npy": lambda path, x: np.save(path, np.rec.fromarrays([x.imag, x.real], names="q,i")),
    "stored.npz": lambda path, x: np.savez(path, x=x, label="text"),
    "compressed.npz": lambda path, x: np.savez_compressed(path, real=x.real, imag=x.imag),
    "int16.wav": lambda path, x: scipy.io.wavfile.write(path, 48000, iq(x, 2**15, "i2")),
    "float.wav": lambda path, x: scipy.io.wavfile.write(path, 48000, iq(x, 1, "f4")),
    "int24.wav": write_wav24,
    "table.csv": lambda path, x: path.write_text(
        "I,Q\n" + "".join(f"{v.real},{v.imag}\n" for v in x.tolist())
    ),
}


@pytest.fixture(scope="session")
def signal():
    """Noise on a 16-bit grid, which every format holds exactly."""

    def make(length):
        rng = np.random.default_rng(length)
        return np.rint(3000 * rng.standard_normal((length, 2))) @ [1, 1j] / 2**15

    return make


@pytest.fixture(scope="session")
def save():
    def save(folder, form, x):
        FORMS[form](folder / form, x)
        return folder / form

    return save


@pytest.fixture
def sigmf(tmp_path):
    return lambda *args, **fields: write_sigmf(tmp_path / "a", *args, **fields)


@pytest.fixture
def v73(tmp_path):
    return lambda **variables: write_v73(tmp_path / "v73.mat", **variables)
