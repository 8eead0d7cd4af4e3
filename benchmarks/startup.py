"""Start-up, in fresh interpreters."""

import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Ratio, Row, race


def rows() -> Iterator[Row]:
    script = shutil.which("ccfd-sim", path=sysconfig.get_path("scripts")) or "ccfd-sim"
    small_job = "import ccfd_sim as c; c.fractional_delay([1, 2], 0.5, c.filters.Lagrange(order=3))"
    commands = {
        "import numpy": [sys.executable, "-c", "import numpy"],
        "import ccfd_sim": [sys.executable, "-c", "import ccfd_sim"],
        "ccfd-sim --help": [script, "--help"],
        "import and a first small delay": [sys.executable, "-c", small_job],
    }
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    best = race({name: partial(run, command) for name, command in commands.items()}, seconds=2)
    numpy = best.pop("import numpy")
    for (name, seconds), target in zip(best.items(), (3, 3, None), strict=True):
        yield Row(name, seconds, [Ratio(seconds / numpy, "import numpy", at_most=target)])
