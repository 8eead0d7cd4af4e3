"""A circuit's tables as files for other tools, laid out as `ccfd-sim design` lays out its own.

taps    y[l] = Σₙ taps[l mod rows, n]·x[l − shift − n]
head    output l is row l times the burst's first samples
tail    the last outputs are its rows times the burst's last samples
short   like the head, for all the outputs of each short burst in turn
"""

from io import BytesIO

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.hardware.arithmetic import values_of
from ccfd_sim.hardware.circuit import Circuit

_PARTS = ("taps", "head", "tail", "short")
NAMES = (
    "canceller.mat",
    *(f"canceller_{part}_{rail}.coe" for part in _PARTS for rail in "iq"),
    *(
        f"canceller_{table}.{form}"
        for table in (*_PARTS, "constants", "shifts")
        for form in ("csv", "npy")
    ),
)
"""Every file that `table_files` can give. A table with no rows has none."""


def table_files(circuit: Circuit) -> dict[str, bytes]:
    """Return each file's content. The .coe files hold words, and the others their exact values."""
    from scipy.io import savemat

    values = values_of(circuit.table, circuit.words, circuit.scales)
    tables = _laid_out(circuit, values.taps)
    tables |= {"constants": values.constants[:, None], "shifts": circuit.table.shifts[:, None]}
    files = {}
    for part, table in tables.items():
        lines = [",".join(map(repr, row)) + "\n" for row in table.tolist()]
        files[f"canceller_{part}.csv"] = "".join(lines).encode()
        np.save(array_file := BytesIO(), table)
        files[f"canceller_{part}.npy"] = array_file.getvalue()
    savemat(matlab_file := BytesIO(), tables | {"shift": float(steady_shift(circuit))})
    files["canceller.mat"] = matlab_file.getvalue()
    for part, words in _laid_out(circuit, circuit.table.rows.taps).items():
        newest_first = words if part == "taps" else words[:, ::-1]
        for rail, numbers in (("i", newest_first.real), ("q", newest_first.imag)):
            files[f"canceller_{part}_{rail}.coe"] = _coe(numbers, circuit.words.coefficient_bits)
    return files


def steady_shift(circuit: Circuit) -> int:
    """Return the lag of the first column of the steady taps."""
    lags = circuit.table.rows.take(slice(circuit.schedule.steady)).used_lags
    return int(lags.min()) if len(lags) else 0


def _laid_out(circuit: Circuit, taps: Array) -> dict[str, Array]:
    """Return the dense table of each part that has rows, from a tap for each of the circuit's."""
    steady, head, tail, overhang = schedule = circuit.schedule
    borders = [steady, steady + head, schedule.rows]
    lags = dict(zip(_PARTS, np.split(circuit.table.rows.lags, borders), strict=True))
    values = dict(zip(_PARTS, np.split(taps, borders), strict=True))
    short = [output for length in circuit.short_bursts for output in range(length + overhang)]
    # The tail's columns count back from the last sample, and are then turned round.
    columns = {
        "taps": lags["taps"] - steady_shift(circuit),
        "head": np.arange(head)[:, None] - lags["head"],
        "tail": lags["tail"] - np.arange(overhang - tail, overhang)[:, None] - 1,
        "short": np.array(short, int)[:, None] - lags["short"],
    }
    tables = {part: _dense(values[part], columns[part]) for part in _PARTS if len(values[part])}
    if tail:
        tables["tail"] = tables["tail"][:, ::-1]
    return tables


def _dense(taps: Array, columns: Array) -> Array:
    """Spread each row's taps over their columns. A negative column lies outside the burst."""
    kept = (taps != 0) & (columns >= 0)
    table = np.zeros((len(taps), columns[kept].max(initial=0) + 1), complex)
    table[np.nonzero(kept)[0], columns[kept]] = taps[kept]
    return table


def _coe(words: Array, bits: int) -> bytes:
    """Return one rail as coefficient sets for the FIR Compiler, a set for each row."""
    lines = [
        f"; {words.shape[0]} x {words.shape[1]} coefficients, newest sample first",
        f"; signed {bits}-bit words; canceller_shifts.csv has the exponent of each row",
        "radix=10;",
        "coefdata=",
        ",\n".join(str(int(word)) for word in words.ravel()) + ";\n",
    ]
    return "\n".join(lines).encode()
