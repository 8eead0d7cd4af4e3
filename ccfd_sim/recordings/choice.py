"""Choosing the signal to read among a file's variables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.errors import listed
from ccfd_sim.recordings.names import is_time, pairs
from ccfd_sim.recordings.settings import is_setting, with_settings
from ccfd_sim.recordings.stored_signal import StoredSignal, Variable

# An index into a MATLAB struct or cell array, as in runs(2).rx or captures{2}.
_ELEMENT = re.compile(r"\w(\(\d+\)\.|\{\d+\})")


def choose(variables: Mapping[str, Variable], name: str | None) -> StoredSignal:
    """Open the variable called `name`, or the file's only signal if `name` is None.

    The name "a,b" takes two real variables as I and Q. The signal is given the sample rate and the
    centre frequency that the file stores beside it.
    """
    if not variables:
        raise InputError("it holds no array of numbers; save the signal as a plain vector")
    halves = pairs(key for key, variable in variables.items() if variable.size > 1)
    paired = set(chain(*halves.values()))
    signals = {key: variable for key, variable in variables.items() if key not in paired}
    # A signal's settings are found by its stored name, which for a pair is that of its I.
    stored_names = {}
    for key, (i, q) in halves.items():
        key = f"{i},{q}" if key in variables else key
        signals[key] = Variable(partial(_join, variables, i, q))
        stored_names[key] = i
    measurement_warnings: tuple[str, ...] = ()
    if name is None:
        name, measurement_warnings = _only_signal(signals, stored_names)
    offered = {**variables, **signals}
    if name.count(",") == 1 and name not in offered:
        name, q = (_find(variables, half) for half in name.split(","))
        source = _join(variables, name, q)
    else:
        name = _find(offered, name)
        source = offered[name].open()
    source = replace(
        source, measurement_warnings=source.measurement_warnings + measurement_warnings
    )
    return with_settings(source, stored_names.get(name, name), _settings(variables))


def _only_signal(
    signals: Mapping[str, Variable], stored_names: Mapping[str, str]
) -> tuple[str, tuple[str, ...]]:
    """Return the name of the one signal, and a warning if struct or cell arrays hold others."""
    long = [key for key in signals if signals[key].size > 1 and not is_time(key)]
    elements = [key for key in long if _ELEMENT.search(stored_names.get(key, key))]
    plain = [key for key in long if not _ELEMENT.search(stored_names.get(key, key))]
    candidates = plain or long or list(signals)
    if len(candidates) > 1:
        raise InputError(
            f"it holds several variables: {listed(candidates)}; "
            f"pick one, as FILE:{candidates[0]}, or two real ones as I and Q, as FILE:a,b"
        )
    if plain and elements:
        return plain[0], (f"{plain[0]} was read, not {listed(elements, 3)}; pick as FILE:name",)
    return candidates[0], ()


def _find(variables: Mapping[str, Variable], name: str) -> str:
    """Return the stored name that `name` means, ignoring case where that is unambiguous."""
    alike = [key for key in variables if key.lower() == name.strip().lower()]
    # The pair run.rx.I and run.rx.Q is listed as run_rx, and run.rx means it too.
    flattened = re.sub(r"\W+", "_", name.lower()).strip("_")
    if not alike and flattened and flattened in variables:
        alike = [flattened]
    if name in variables or len(alike) == 1:
        return name if name in variables else alike[0]
    if list(variables) == [""]:
        raise InputError(f'it holds one signal and no variables; leave out "{name}"')
    raise InputError(f'no numeric variable is called "{name}"; use one of: {listed(variables)}')


def _join(variables: Mapping[str, Variable], i: str, q: str) -> StoredSignal:
    """Open two real variables as the I and Q of one signal."""
    first, second = variables[i].open(), variables[q].open()
    if not (first.is_real and second.is_real and first.parts[0].shape == second.parts[0].shape):
        raise InputError(
            f'"{i}" and "{q}" are not real arrays of one shape, so not I and Q; pick one of them'
        )
    return replace(first, parts=first.parts + second.parts)


def _settings(variables: Mapping[str, Variable]) -> dict[str, float]:
    """Return the scalar variables that are named like a sample rate or a centre frequency."""
    return {
        name: float(variable.open().read(0, 1)[0, 0].real)
        for name, variable in variables.items()
        if variable.size == 1 and is_setting(name)
    }
