"""What holds for every impairment in the package. A new one needs a line in `EXAMPLES`."""

import inspect
import pkgutil
from importlib import import_module

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.report.document import Bullets
from ccfd_sim.report.sections.assumptions import assumptions
from ccfd_sim.study.loading.sweep import read_point
from ccfd_sim.study.results.grid import Grid

TERMS = [{"order": 3, "gain_db": -30}]
EXAMPLES = {
    "ReferenceNoise": {"reference": {"noise_db": -30}},
    "ReferenceRounding": {"reference": {"bits": 6}},
    "Dac": {"transmitter": {"dac_bits": 6}},
    "IqImage": {"transmitter": {"image_rejection_db": 30}},
    "CarrierLeak": {"transmitter": {"carrier_leak_db": -30}},
    "Upconverter": {"oscillator": {"linewidth_hz": 1e3}},
    "Downconverter": {"oscillator": {"mask": [[1e6, -100]], "shared": False}},
    "CarrierOffset": {"oscillator": {"offset_hz": 1e3}},
    "TransmitterNoise": {"transmitter": {"noise_db": -30}},
    "ThirdOrderIntercept": {"receiver": {"iip3_dbm": 20}},
    "SecondOrderIntercept": {"receiver": {"iip2_dbm": 30}},
    "ReceiverIqImage": {"receiver": {"image_rejection_db": 30}},
    "DcOffset": {"receiver": {"dc_offset_dbm": -30}},
    "Rapp": {"transmitter": {"amplifier": {"kind": "rapp", "backoff_db": 6}}},
    "Saleh": {"transmitter": {"amplifier": {"kind": "saleh"}}},
    "Polynomial": {"transmitter": {"amplifier": {"kind": "polynomial", "terms": TERMS}}},
    "ClockOffset": {"receiver": {"clock_offset_ppm": 500}},
    "Adc": {"receiver": {"adc_bits": 6}},
}
"""For each class, scenario keys that make it the one fault of a radio, at −45 dB or worse."""

IDEAL = {
    "sample_rate_hz": 20e6,
    "bursts": 100,
    "waveform": {"kind": "noise"},
    "channel": {"paths": [{"delay": 5}]},
    "canceller": {"name": "plain", "filter": {"kind": "lagrange", "order": 1}},
}


def descendants(base):
    for subclass in base.__subclasses__():
        yield subclass
        yield from descendants(subclass)


def impairments():
    for module in pkgutil.walk_packages(
        import_module("ccfd_sim.radio").__path__, "ccfd_sim.radio."
    ):
        import_module(module.name)
    found = dict.fromkeys(descendants(ccfd_sim.Impairment))
    return [x for x in found if x.__module__.startswith("ccfd_sim.") and not inspect.isabstract(x)]


@pytest.fixture(scope="module", params=impairments(), ids=lambda stage: stage.__name__)
def impaired(request):
    stage = request.param
    assert stage.__name__ in EXAMPLES, f"add scenario keys for {stage.__name__} to EXAMPLES"
    scenario = IDEAL | EXAMPLES[stage.__name__]
    assert stage in map(type, read_point(scenario).stages)
    return stage, ccfd_sim.run(scenario, jobs=1)


def test_every_example_is_of_an_impairment_that_was_found():
    assert {stage.__name__ for stage in impairments()} == set(EXAMPLES)


def test_the_radio_is_ideal_without_one():
    assert ccfd_sim.run(IDEAL, jobs=1).table.residual_db[0] < -200


def test_it_removes_the_exact_residual_or_agrees_with_it(impaired):
    stage, results = impaired
    row = results.table.iloc[0]
    assert row.residual_db > -45
    if stage.linear:
        assert row.exact_db == pytest.approx(row.residual_db, abs=0.2)
    else:
        assert np.isnan(row.get("exact_db", np.nan))


def test_it_is_named_as_the_cause(impaired):
    stage, results = impaired
    shares = results.details["causes"].set_index("cause")["share"]
    assert shares[stage.label] == pytest.approx(1, abs=0.01)


def test_it_is_among_the_assumptions(impaired):
    stage, results = impaired
    bullets = next(part for part in assumptions(Grid(results)) if isinstance(part, Bullets))
    assert f"The impairments modelled: {stage.label}." in bullets.items


class Hiss(ccfd_sim.Impairment):
    position = "receiver"

    def apply(self, signal):
        return signal.map(lambda x: 1.01 * x).add_noise(1e-4, "hiss")


class Broken(ccfd_sim.Impairment):
    def apply(self, signal):
        return signal.map(lambda x: x.no_such_attribute)


def test_a_users_stage_can_add_noise_at_the_receiver():
    row = ccfd_sim.run(IDEAL | {"impairment": [Hiss()]}, jobs=1).table
    assert row.residual_db[0] == pytest.approx(10 * np.log10(2e-4 / 1.02), abs=0.15)


def test_a_users_stage_fails_with_its_own_traceback():
    with pytest.raises(ValueError, match=r"(?s)your impairment Broken.*x\.no_such_attribute"):
        ccfd_sim.run(IDEAL | {"impairment": [Broken()]}, jobs=1)
