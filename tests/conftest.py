import pytest

import ccfd_sim


@pytest.fixture(scope="session")
def study():
    """Run cancellers, given without names, on flat noise through one path unless told otherwise."""

    def run(*cancellers, **keys):
        scenario = {
            "seed": 1,
            "causes": False,
            "waveform": {"kind": "noise", "oversampling": 4, "symbols": 70},
            "channel": {"paths": [{"delay": 5.5, "attenuation_db": 40}]},
            "canceller": [{"name": f"c{index}", **each} for index, each in enumerate(cancellers)],
        }
        return ccfd_sim.run(scenario | keys, jobs=1)

    return run
