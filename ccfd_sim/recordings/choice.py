"""Which of a file's variables is meant."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

from ccfd_sim.errors import InputError
from ccfd_sim.recordings.faults import listed
from ccfd_sim.recordings.names import is_sample_rate, is_time, pairs
from ccfd_sim.recordings.source import Source, Variable


def choose(variables: Mapping[str, Variable], name: str | None) -> Source:
    """The named signal, or the only one. "a,b" makes a signal of two real variables."""
    if not variables:
        raise InputError("it holds no array of numbers; save the signal as a plain vector")
    halves = pairs(key for key, variable in variables.items() if variable.size > 1)
    paired = set(chain(*halves.values()))
    signals = {key: variable for key, variable in variables.items() if key not in paired}
    for key, (i, q) in halves.items():
        signals[f"{i},{q}" if key in variables else key] = Variable(partial(_join, variables, i, q))
    if name is None:
        long = [key for key in signals if signals[key].size > 1 and not is_time(key)]
        candidates = long or list(signals)
        if len(candidates) > 1:
            raise InputError(
                f"it holds several variables: {listed(candidates)}; "
                f"pick one, as FILE:{candidates[0]}, or two real ones as I and Q, as FILE:a,b"
            )
        name = candidates[0]
    offered = {**variables, **signals}
    if name.count(",") == 1 and name not in offered:
        source = _join(variables, *(_find(variables, half) for half in name.split(",")))
    else:
        source = offered[_find(offered, name)].open()
    return replace(source, sample_rate_hz=source.sample_rate_hz or _stated_rate(variables))


def _find(variables: Mapping[str, Variable], name: str) -> str:
    alike = [key for key in variables if key.lower() == name.strip().lower()]
    if name in variables or len(alike) == 1:
        return name if name in variables else alike[0]
    if list(variables) == [""]:
        raise InputError(f'it holds one signal and no variables; leave out "{name}"')
    raise InputError(f'no numeric variable is called "{name}"; use one of: {listed(variables)}')


def _join(variables: Mapping[str, Variable], i: str, q: str) -> Source:
    first, second = variables[i].open(), variables[q].open()
    if not (first.is_real and second.is_real and first.parts[0].shape == second.parts[0].shape):
        raise InputError(
            f'"{i}" and "{q}" are not real arrays of one shape, so not I and Q; pick one of them'
        )
    return replace(first, parts=first.parts + second.parts)


def _stated_rate(variables: Mapping[str, Variable]) -> float | None:
    rates = {
        float(variable.open().read(0, 1)[0, 0].real)
        for name, variable in variables.items()
        if variable.size == 1 and is_sample_rate(name.rpartition(".")[2])
    }
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < float("inf") else None
