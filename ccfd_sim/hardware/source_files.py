"""A circuit as Verilog and as C, with test benches and the vectors that they check."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ccfd_sim import __version__
from ccfd_sim.core.arrays import Array
from ccfd_sim.hardware.circuit import Circuit

_TEMPLATES = ("canceller.v", "testbench.v", "canceller.h", "testbench.c")
NAMES = (*_TEMPLATES, "input.txt", "expected.txt", "load.hex")
"""The files that `source_files` gives."""

_LINE_WIDTH = 72  # of a list, which leaves room for what precedes it within 100 columns


def source_files(circuit: Circuit, name: str, bursts: Sequence[Array]) -> dict[str, bytes]:
    """Return each file's content. `bursts` hold the input words of the test vectors."""
    outputs, writes = [circuit.run(burst) for burst in bursts], circuit.writes()
    schedule = circuit.schedule
    longest_short = max(circuit.short_bursts, default=0)
    last_index = max(schedule.head, circuit.history, longest_short + schedule.overhang)
    values = {
        "c": circuit,
        "w": circuit.words,
        "s": schedule,
        "name": json.dumps(name),  # escaped, so that it cannot leave its comment
        "version": __version__,
        "input_scale": repr(circuit.scales.input),
        "output_scale": repr(circuit.scales.output),
        "lags": np.unique(circuit.windows).tolist(),
        "labels": list(_row_labels(circuit)),
        "last_index": last_index,
        "count_bits": (last_index + circuit.lookahead + schedule.overhang + 1).bit_length(),
        "inputs": sum(map(len, bursts)),
        "outputs": sum(map(len, outputs)),
        "writes": len(writes),
    }
    texts = {file: _environment().get_template(f"{file}.j2").render(values) for file in _TEMPLATES}
    texts["input.txt"], texts["expected.txt"] = _vectors(bursts), _vectors(outputs)
    texts["load.hex"] = "".join(f"{address:x} {data:x}\n" for address, data in writes)
    return {file: text.encode() for file, text in texts.items()}


def _vectors(bursts: Sequence[Array]) -> str:
    """Return a line for each sample: I, Q, and whether it ends its burst."""
    return "".join(
        f"{int(pair.real)} {int(pair.imag)} {int(count == len(burst))}\n"
        for burst in bursts
        for count, pair in enumerate(burst.tolist(), start=1)
    )


def _row_labels(circuit: Circuit) -> Iterator[str]:
    steady, head, tail, overhang = circuit.schedule
    for phase in range(steady):
        yield "steady" if steady == 1 else f"steady: l modulo {steady} is {phase}"
    for output in range(head):
        yield f"head: output {output}"
    for to_come in reversed(range(tail)):
        yield f"tail: {to_come} before the last output" if to_come else "tail: the last output"
    for samples in circuit.short_bursts:
        for output in range(samples + overhang):
            yield f"a burst of length {samples}: output {output}"


def _sample_name(lag: int) -> str:
    return f"lead_{-lag}" if lag < 0 else f"lag_{lag}"


def _verilog_pairs(pairs: Iterable[complex], bits: int) -> list[str]:
    def literal(value: float) -> str:
        return f"{'-' if value < 0 else ''}{bits}'d{abs(int(value))}"

    return [f"{literal(pair.real)}, {literal(pair.imag)}" for pair in pairs]


def _c_pairs(pairs: Iterable[complex]) -> list[str]:
    return [f"{{{int(pair.real)}, {int(pair.imag)}}}" for pair in pairs]


def _listed(items: Iterable[object], indent: int) -> str:
    """Join items with commas, going on to a new line at `indent` where one is full."""
    lines: list[list[str]] = [[]]
    for item in map(str, items):
        if lines[-1] and len(", ".join([*lines[-1], item])) > _LINE_WIDTH:
            lines.append([])
        lines[-1].append(item)
    return f",\n{' ' * indent}".join(", ".join(line) for line in lines)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ccfd_sim.hardware"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "sample_name": _sample_name,
        "verilog_pairs": _verilog_pairs,
        "c_pairs": _c_pairs,
        "listed": _listed,
    }
    return environment
