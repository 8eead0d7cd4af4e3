"""A datasheet's coefficients as files for other tools."""

import re
from collections.abc import Callable
from io import BytesIO
from string import Template
from textwrap import fill

import numpy as np

from ccfd_sim.filters.datasheet import TABLES, Coefficients, Datasheet
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.thiran import Thiran

Files = dict[str, bytes]


def export(sheet: Datasheet, name: str, form: str) -> Files:
    """The content of each file of one form, by file name. `name` also prefixes the C names."""
    _check_name(name)
    return FORMS[form](sheet, name)


def possible_files(name: str) -> list[str]:
    """Every file that an export under this name can have, whatever the design and the forms."""
    _check_name(name)
    tables = [f"{name}_{table}.{form}" for table in TABLES for form in ("csv", "npy", "coe")]
    return [*tables, f"{name}.mat", f"{name}.h"]


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
        raise ValueError("name must be a letter, then at most 39 letters, digits or underscores")


def _csv(sheet: Datasheet, name: str) -> Files:
    files = {}
    for part, table in sheet.tables.items():
        rows = np.atleast_2d(table.values).tolist()
        lines = [",".join(map(repr, row)) + "\n" for row in rows]
        files[f"{name}_{part}.csv"] = "".join(lines).encode()
    return files


def _npy(sheet: Datasheet, name: str) -> Files:
    files = {}
    for part, table in sheet.tables.items():
        np.save(file := BytesIO(), table.values)
        files[f"{name}_{part}.npy"] = file.getvalue()
    return files


def _mat(sheet: Datasheet, name: str) -> Files:
    from scipy.io import savemat

    arrays = {part: table.values for part, table in sheet.tables.items()}
    savemat(file := BytesIO(), arrays | {"delay": float(sheet.delay), "shift": float(sheet.shift)})
    return {f"{name}.mat": file.getvalue()}


def _coe(sheet: Datasheet, name: str) -> Files:
    """Write .coe files for the FIR Compiler: a set per row, newest sample's coefficient first."""
    files = {}
    for part, table in sheet.tables.items():
        rows = _numbers(table)
        sets = [row[::-1] for row in rows] if part in ("head", "tail") else rows
        lines = [
            f"; {part}: {len(sets)} x {len(sets[0])} coefficients, newest sample first",
            f"; {_format(table)}",
            "radix=10;",
            "coefdata=",
            ",\n".join(number for row in sets for number in row) + ";\n",
        ]
        files[f"{name}_{part}.coe"] = "\n".join(lines).encode()
    return files


def _header(sheet: Datasheet, name: str) -> Files:
    macro = name.upper()
    blocks = [
        f"/* A delay of {sheet.delay} samples, written by ccfd-sim. */",
        f"#ifndef {macro}_H\n#define {macro}_H\n\n#include <stdint.h>",
        f"#define {macro}_SHIFT ({sheet.shift})",
        *(_c_table(f"{name}_{part}", table) for part, table in sheet.tables.items()),
        _c_function(sheet, name),
        "#endif\n",
    ]
    return {f"{name}.h": "\n\n".join(filter(None, blocks)).encode()}


def _c_function(sheet: Datasheet, name: str) -> str:
    """Return the C function that applies the tables to a burst, or "" for a delay by FFT."""
    if isinstance(sheet.design, Thiran):
        code = _C_ALL_PASS
    elif isinstance(sheet.design, FirDesign):
        edges = "".join(code for part, code in _C_EDGES.items() if part in sheet.tables)
        code = _C_FIR.replace("$edges\n", edges)
    else:
        return ""
    return Template(code).substitute(name=name, NAME=name.upper(), shortest=sheet.shortest)


def _c_table(name: str, table: Coefficients) -> str:
    """Return a table as a C array, with macros for its size and its scale."""
    macro, rows = name.upper(), _numbers(table)
    kind = "double"
    if table.bits is not None:
        width = table.bits + table.integer_bits
        if width > 63:
            raise ValueError(f"{name} needs {width}-bit words, and a C header holds up to 63")
        kind = next(f"int{size}_t" for size in (16, 32, 64) if width <= size)
    lines = [fill(", ".join(row), 96, initial_indent="  ", subsequent_indent="  ") for row in rows]
    sizes, body = {"COLUMNS": len(rows[0])}, lines[0]
    if table.values.ndim == 2:
        sizes = {"ROWS": len(rows)} | sizes
        body = ",\n".join(f"  {{{line.lstrip()}}}" for line in lines)
    return "\n".join(
        [
            f"/* {_format(table)} */",
            *(f"#define {macro}_{key} {size}" for key, size in sizes.items()),
            f"#define {macro}_SCALE {2.0 ** (1 - (table.bits or 1))!r}",
            f"static const {kind} {name}{''.join(f'[{macro}_{key}]' for key in sizes)} = {{",
            body,
            "};",
        ]
    )


def _numbers(table: Coefficients) -> list[list[str]]:
    """Each row as integers if it is in fixed point, else as decimals that lose no digit."""
    rows = np.atleast_2d(table.values)
    if np.iscomplexobj(rows):
        raise ValueError("complex taps can be exported as csv, npy or mat only")
    if table.bits is None:
        return [[np.format_float_positional(value, trim="0") for value in row] for row in rows]
    return [[str(int(value)) for value in row] for row in rows * 2.0 ** (table.bits - 1)]


def _format(table: Coefficients) -> str:
    if table.bits is None:
        return "real numbers"
    return (
        f"signed {table.bits + table.integer_bits}-bit words: {table.integer_bits} integer bits "
        f"and {table.bits - 1} fraction bits after the sign"
    )


FORMS: dict[str, Callable[[Datasheet, str], Files]] = {
    "csv": _csv,
    "npy": _npy,
    "mat": _mat,
    "h": _header,
    "coe": _coe,
}

_C_FIR = """\
/* Delay a burst of at least $shortest samples. x and y must not overlap. */
static inline void ${name}_apply(const double *x, double *y, long length) {
  for (long l = 0; l < length; l++) {
    double sum = 0;
$edges
    for (long n = 0; n < ${NAME}_TAPS_COLUMNS; n++) {
      long m = l - ${NAME}_SHIFT - n;
      if (m >= 0 && m < length) sum += ${name}_taps[n] * x[m];
    }
    y[l] = sum * ${NAME}_TAPS_SCALE;
  }
}"""

_C_EDGES = {
    "head": """\
    if (l < ${NAME}_HEAD_ROWS) {
      for (long n = 0; n < ${NAME}_HEAD_COLUMNS; n++) sum += ${name}_head[l][n] * x[n];
      y[l] = sum * ${NAME}_HEAD_SCALE;
      continue;
    }
""",
    "tail": """\
    if (l >= length + ${NAME}_SHIFT) {
      const double *end = x + length - ${NAME}_TAIL_COLUMNS;
      for (long n = 0; n < ${NAME}_TAIL_COLUMNS; n++)
        sum += ${name}_tail[l - length - ${NAME}_SHIFT][n] * end[n];
      y[l] = sum * ${NAME}_TAIL_SCALE;
      continue;
    }
""",
}

_C_ALL_PASS = """\
/* Delay a burst. x and y must not overlap. */
static inline void ${name}_apply(const double *x, double *y, long length) {
  double state[${NAME}_NUMERATOR_COLUMNS] = {0};
  for (long l = ${NAME}_SHIFT < 0 ? ${NAME}_SHIFT : 0; l < length; l++) {
    long m = l - ${NAME}_SHIFT;
    double in = m >= 0 && m < length ? x[m] * ${NAME}_NUMERATOR_SCALE : 0;
    double out = ${name}_numerator[0] * in + state[0];
    for (long n = 1; n < ${NAME}_NUMERATOR_COLUMNS; n++)
      state[n - 1] = state[n] + ${name}_numerator[n] * in
                     - ${name}_denominator[n] * out * ${NAME}_DENOMINATOR_SCALE;
    if (l >= 0) y[l] = out;
  }
}"""
