"""List the public names, arguments and flags: `python tests/golden/surface.py > surface.json`.

Run that at each release. A later version may add to the list, but never lose from it.
"""

import inspect
import json

import typer

import ccfd_sim
from ccfd_sim import filters
from ccfd_sim.cli.app import app


def arguments(function):
    """Name each argument, with its place if it can be given by position."""
    parameters = enumerate(inspect.signature(function).parameters.values())
    return [p.name if p.kind is p.KEYWORD_ONLY else f"{place}:{p.name}" for place, p in parameters]


def members(name, cls):
    """Yield the fields and methods that this package gave a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("ccfd_sim")]
    names = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
    public = sorted(key for key in names if not key.startswith(("_", "model_")))
    yield name, public
    for key in public:
        if inspect.isfunction(method := getattr(cls, key, None)):
            yield f"{name}.{key}", arguments(method)


def surface():
    found = {}
    for module in (ccfd_sim, filters):
        for name in module.__all__:
            exported, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(exported):
                found |= dict(members(path, exported))
            else:
                found[path] = arguments(exported) if callable(exported) else []
    scenario = {
        "waveform": {"kind": "noise"},
        "channel": {"paths": [{"delay": 1.5}]},
        "canceller": {"name": "plain", "filter": {"kind": "lagrange", "order": 3}},
    }
    results = ccfd_sim.run(scenario, jobs=1)
    found |= dict(members("results", type(results))) | {"columns": list(results.table)}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"ccfd-sim {name}"] = [flag for option in command.params for flag in option.opts]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
