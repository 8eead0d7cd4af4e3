"""Run the topics. The exit status is 1 if a target is missed or two outputs disagree."""

import argparse
import os
import platform
from importlib import import_module
from pkgutil import iter_modules

from threadpoolctl import threadpool_limits

import benchmarks


def main() -> int:
    names = (module.name for module in iter_modules(benchmarks.__path__))
    topics = [name for name in names if name not in ("__main__", "harness")]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("topic", nargs="*", help=f"any of {', '.join(topics)}; all by default")
    chosen = parser.parse_args().topic or topics
    if unknown := [name for name in chosen if name not in topics]:
        parser.error(f"no topic {unknown[0]}; use any of {', '.join(topics)}")

    import_module("scipy.linalg")  # only a BLAS that is already loaded can be limited
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for name in chosen:
        print(f"\n{name}")
        topic = import_module(f"benchmarks.{name}")
        with threadpool_limits(1):
            for row in topic.rows():
                taken = (
                    f"{row.seconds:.2f} s" if row.seconds >= 1 else f"{row.seconds * 1e3:.1f} ms"
                )
                peak = "" if row.peak_bytes is None else f", peak {row.peak_bytes / 1e6:.0f} MB"
                print(f"  {row.work}: {taken}{peak}", *row.ratios, sep="\n      ", flush=True)
                missed += sum(not ratio.met for ratio in row.ratios)
    print(f"\nTargets missed: {missed}")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())
