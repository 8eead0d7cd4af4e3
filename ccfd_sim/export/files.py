"""Writing an export: the circuit's files, its manifest and its data sheet, as one set."""

import json
import math
from pathlib import Path
from typing import Any

from ccfd_sim import __version__
from ccfd_sim.core.files import write_files
from ccfd_sim.export.build import Build
from ccfd_sim.export.datasheet import datasheet
from ccfd_sim.hardware import source_files, table_files
from ccfd_sim.report.document import render

NAMES = (*source_files.NAMES, *table_files.NAMES, "datasheet.md", "manifest.json")
"""Every file that an export can have."""


def write_export(build: Build, scenario: str, folder: Path) -> list[Path]:
    """Write the files, and remove any table of an earlier export that this one lacks."""
    contents = source_files.source_files(build.circuit, build.name, build.bursts)
    contents |= table_files.table_files(build.circuit)
    contents |= render(datasheet(build, scenario), folder, "datasheet", ["md"])
    contents["manifest.json"] = (json.dumps(_manifest(build), indent=2) + "\n").encode()
    return write_files(folder, contents, stale=[name for name in NAMES if name not in contents])


def _manifest(build: Build) -> dict[str, Any]:
    circuit, figures, schedule = build.circuit, build.figures, build.circuit.schedule
    manifest = {
        "canceller": build.name,
        "version": __version__,
        "input_scale": circuit.scales.input,
        "output_scale": circuit.scales.output,
        "cancellation_db": _finite(figures["cancellation_db"]),
        "floating_db": _finite(figures["floating_db"]),
        "saturated_share": float(figures["saturated_share"]),
        "input_bits": circuit.words.input_bits,
        "coefficient_bits": circuit.words.coefficient_bits,
        "output_bits": circuit.words.output_bits,
        "accumulator_bits": circuit.accumulator_bits,
        "real_multipliers": circuit.real_multipliers,
        "latency_clocks": circuit.latency,
        "ports": circuit.ports,
        "layout": {
            "steady_rows": schedule.steady,
            "head_rows": schedule.head,
            "tail_rows": schedule.tail,
            "short_bursts": circuit.short_bursts,
            "overhang": schedule.overhang,
            "lookahead": circuit.lookahead,
            "shift": table_files.steady_shift(circuit),
            "guard_bits": circuit.guard_bits,
            "windows": circuit.windows.tolist(),
        },
    }
    if build.with_new_tables_db is not None:
        manifest["with_new_tables_db"] = _finite(build.with_new_tables_db)
    if build.recording_rms is not None:
        manifest["recording_rms"] = build.recording_rms
    return manifest


def _finite(level_db: float) -> float | None:
    """JSON has no infinity, which an exact floating-point canceller reaches."""
    return float(level_db) if math.isfinite(level_db) else None
