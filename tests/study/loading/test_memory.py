import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.basis import BasisPredictor
from ccfd_sim.cancellers.models.polynomial import MemoryPolynomial
from ccfd_sim.core.errors import InputError
from ccfd_sim.execution.tasks import whole_tasks
from ccfd_sim.radio.oversampled import frequency_response
from ccfd_sim.study.loading import memory
from ccfd_sim.study.loading.sweep import read_study

LONGEST = 2**22
LAGRANGE = {"filter": {"kind": "lagrange", "order": 11}}
PHASE_NOISE = {"oscillator": {"linewidth_hz": 50, "shared": False}}
FINE_GRID = {"receiver": {"filter": {"kind": "butterworth", "order": 1, "cutoff": 1}}}


def table(samples, paths=1, cancellers=1, *, step=1, path=None, canceller=LAGRANGE, **keys):
    echoes = [{"delay": 5.5 + step * number, **(path or {})} for number in range(paths)]
    return {
        "bursts": 2,
        "causes": False,
        "sample_rate_hz": 20e6,
        "waveform": {"kind": "single-carrier", "symbols": samples // 4},
        "channel": {"paths": echoes},
        "canceller": [{"name": f"c{number}", **canceller} for number in range(cancellers)],
    } | keys


@pytest.fixture
def four_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 4 * 10**9)


def peak(given):
    """The most that a point's tasks allocate, once the caches are filled."""
    tasks = whole_tasks(read_study(given).points[0].experiment)
    for task in tasks:
        task.results(None)
    frequency_response.cache_clear()  # a burst near the limit of memory is too long for this cache
    tracemalloc.start()
    try:
        for task in tasks:
            task.results(None)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("given", "keys"),
    [
        (table(LONGEST, 32, **PHASE_NOISE | FINE_GRID), "waveform.symbols"),
        (
            table(400, 32, traffic={"symbols": [9, LONGEST // 4]}, **PHASE_NOISE | FINE_GRID),
            "traffic.symbols",
        ),
        (table(LONGEST, 1, 64), "waveform.symbols or the number of cancellers"),
        (
            table(2**16, 64, step=70, canceller={"filter": {"kind": "matched", "order": 63}}),
            "the number of channel.paths or the filter's order",
        ),
        (
            table(
                400,
                1,
                64,
                canceller={
                    "model": {"kind": "widely-linear", "taps": 1024},
                    "csi": {"kind": "rls", "pilot": 0},
                },
            ),
            "model.taps or the number of cancellers",
        ),
        (
            table(
                400,
                1,
                64,
                bursts=10**5,
                traffic={"kind": "poisson", "period": 1e4, "symbols": [50, 60]},
            ),
            "bursts or the number of cancellers",
        ),
        (
            table(
                400, traffic={"symbols_between": [50, 4000]}, sweep={"seed": list(range(20_000))}
            ),
            "the number of swept values",
        ),
    ],
)
def test_what_is_too_large_together_is_refused_by_its_keys(four_gigabytes, given, keys):
    with pytest.raises(InputError, match=f"GB of memory, over the 4.0 GB.*reduce {keys}"):
        read_study(given)


@pytest.mark.parametrize(
    "given",
    [
        table(LONGEST, 64, path={"doppler_hz": 5}),
        table(LONGEST // 2, 32, **PHASE_NOISE),
        table(LONGEST, 1, 12),
        table(LONGEST, 1, 64, simulate=False),
        table(LONGEST, waveform={"kind": "noise", "oversampling": 1, "symbols": LONGEST}),
        table(400, 64, 64, bursts=10**9),
    ],
)
def test_what_fits_is_accepted(four_gigabytes, given):
    assert len(read_study(given).points) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_the_limit_follows_a_cap_on_the_address_space():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2);"
        "from ccfd_sim.study.loading.memory import memory_limit; print(memory_limit())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) == 4 * 10**9


@pytest.mark.parametrize(
    "given",
    [
        table(2**17, 1, 6),
        table(2**17, 3, **PHASE_NOISE),
        table(2**17, transmitter={"amplifier": {"kind": "saleh"}}),
        table(2**17, receiver={"noise_floor_dbm": -90, "adc_bits": 12}, far_end={"power_dbm": -70}),
    ],
)
def test_the_estimate_covers_what_is_allocated_and_is_not_far_above(given):
    estimate = sum(demand.size for demand in memory.demands(read_study(given).points[0].scenario))
    assert estimate / 2 < peak(given) < estimate


def test_doppler_holds_no_array_for_each_path():
    one, many = (peak(table(2**15, paths, path={"doppler_hz": 5})) for paths in (1, 12))
    assert many < 1.5 * one


def test_a_long_prediction_in_pieces_equals_the_whole():
    model = MemoryPolynomial(taps=3, order=3, nonlinear_taps=1)
    predictor, outputs = BasisPredictor(model, 5, Context()), range(2**17 + 400)
    random = np.random.default_rng(0)
    x = random.normal(size=(1, 1, len(outputs))) + 0j
    predictor.weights = random.normal(size=(1, model.size))
    whole = model.predict(x, predictor.weights, outputs, 5)
    np.testing.assert_allclose(predictor.predict(x, outputs), whole, atol=1e-10)
