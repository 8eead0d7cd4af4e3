import os

import pytest

import ccfd_sim


def fail_if_skipped_in_ci(report):
    """CI installs all that the tests need, so a skip there would hide a test that never runs."""
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        path, line, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"{path}:{line}: {reason}. In CI no test may be skipped; see .ci/run."
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_if_skipped_in_ci((yield))


@pytest.fixture(scope="session")
def study():
    """Run cancellers, given without names, on flat noise through one path unless told otherwise."""

    def run(*cancellers, **keys):
        scenario = {
            "seed": 1,
            "causes": False,
            "waveform": {"kind": "noise", "oversampling": 4, "symbols": 70},
            "channel": {"paths": [{"delay": 5.5, "attenuation_db": 40}]},
            "canceller": [{"name": f"c{index}", **keys} for index, keys in enumerate(cancellers)],
        }
        return ccfd_sim.run(scenario | keys, jobs=1)

    return run
