"""Results made to order, and a headless Chromium that tells what is wrong with a page."""

import json
import os
import select
import shutil
import subprocess
from itertools import product

import numpy as np
import pandas as pd
import pytest

from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.study.results.results import Results

PHONE = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]


class Browser:
    """One tab, driven by the DevTools protocol: JSON messages that each end in a zero byte."""

    def __init__(self, process):
        self.process, self.unread, self.events, self.calls, self.tab = process, b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.tab = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", **PHONE)

    def problems(self, path):
        """Open a file at phone width; list its errors, requests, broken images and overflow."""
        self.events.clear()
        url = path.resolve(strict=True).as_uri()
        self.call("Page.navigate", url=url)
        while not any(event.get("method") == "Page.loadEventFired" for event in self.events):
            self.receive()
        found = []
        if self.evaluate("[...document.images].some(image => !image.naturalWidth)"):
            found.append("broken image")
        if self.evaluate("document.documentElement.scrollWidth > innerWidth"):
            found.append("wider than a phone")
        for event in self.events:
            method, details = event.get("method"), event.get("params")
            if method in ("Runtime.consoleAPICalled", "Runtime.exceptionThrown", "Log.entryAdded"):
                found.append(f"console: {details}")
            elif method == "Network.requestWillBeSent":
                asked = details["request"]["url"]
                if asked != url and not asked.startswith("data:"):
                    found.append(f"request: {asked}")
        return found

    def evaluate(self, expression):
        """The value of a JavaScript expression in the page that was opened last."""
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"]["value"]

    def call(self, method, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params, **self.tab}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self.receive()).get("id") != self.calls:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            chunk = self.process.stdout.read(2**16)
            assert chunk, "Chromium has stopped"
            self.unread += chunk
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """Use as `assert browser.problems(path) == []`."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program or os.name != "posix":
        pytest.skip("needs chromium on PATH, on a POSIX system")
    flags = [*FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it
    # Chromium reads the protocol from descriptor 3 and writes it to 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def awkward_names():
    """Names that some form would take for markup, mathematics, a formula or a path."""
    return [
        "<script>alert(1)</script>",
        r"$\frac$",
        "_first",
        "=1+1",
        "../x",
        "a|b",
        "`code` ```",
        "two\nlines",
        "&amp; <b>*bold*</b> [a](b)",
        "τ − × ≤",
        "全双工",
    ]


@pytest.fixture(scope="session")
def made():
    """Results made to order, with only the columns and details that are asked for.

    `depths` gives each canceller's cancellation at each point, and other columns have its form.
    `luck` gives a canceller's error in each group of bursts, to scale; without it the figures are
    exact. `parts` gives a canceller's keys, and `require` a least cancellation.
    """

    def make(depths, sweep=None, *, luck=None, parts=None, require=None, scenario=None, **columns):
        sweep, scenario = sweep or {}, scenario or {}
        values = [
            dict(zip(sweep, combination, strict=True)) for combination in product(*sweep.values())
        ]
        rows, groups = [], []
        for (point, swept), name in product(enumerate(values), depths):

            def own(given, point=point, name=name):
                given = given.get(name, np.nan) if isinstance(given, dict) else given
                return np.broadcast_to(given, len(values))[point]

            level = -own(depths)
            row = {"residual_db": np.nan, "cancellation_db": np.nan, "exact_db": level, "bursts": 0}
            if luck:
                error = np.array(luck[name]) / np.mean(luck[name]) * 10 ** (level / 10)
                low, high = ratio_interval(error, np.ones(len(error)))
                row = {"residual_db": level, "ci_low_db": low, "ci_high_db": high}
                row |= {"cancellation_db": -level, "bursts": len(error)}
                groups.append(pd.DataFrame({"row": len(rows), "error": error, "si": 1.0}))
            if require:
                row["margin_db"] = -level - require
                row["verdict"] = "pass" if -level >= require else "fail"
            rows.append(swept | {"canceller": name} | row | {k: own(x) for k, x in columns.items()})
        cancellers = [{"name": name, **(parts or {}).get(name, {})} for name in depths]
        point = scenario | {"canceller": cancellers}
        point |= {"require": [{"cancellation_db": require}]} if require else {}
        details = {"groups": pd.concat(groups, ignore_index=True)} if groups else {}
        axes, table = [(key,) for key in sweep], pd.DataFrame(rows)
        points = [point] * len(values)
        return Results("made", "Made", table, details, axes, scenario, points, 1, {"x": "1"}, True)

    return make


@pytest.fixture(scope="session")
def scenario():
    """A small study, to be changed with `|`."""
    lagrange = {"kind": "lagrange", "order": 11}
    return {
        "seed": 1,
        "bursts": 40,
        "waveform": {"kind": "noise", "oversampling": 4, "symbols": 70},
        "channel": {"paths": [{"delay": 5.5, "attenuation_db": 40}]},
        "canceller": [
            {"name": "plain", "filter": lagrange},
            {"name": "headed", "filter": lagrange, "head": {"kind": "lagrange"}},
        ],
        "sweep": {"waveform.symbols": [10, 70, 30]},
    }


@pytest.fixture(scope="session")
def simulated(scenario):
    import ccfd_sim

    return ccfd_sim.run(scenario, jobs=1)
