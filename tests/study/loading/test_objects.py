"""A block means the same as an object and as a table."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccfd_sim
from ccfd_sim.cancellers.csi import CSI
from ccfd_sim.cancellers.models.kinds import MODELS
from ccfd_sim.cancellers.settings import FILTERS, CancellerSettings
from ccfd_sim.core.toml import as_toml
from ccfd_sim.filters import Lagrange, LeastSquares
from ccfd_sim.radio.amplifiers import AMPLIFIERS, Amplifier
from ccfd_sim.radio.channels.kinds import Leakage
from ccfd_sim.radio.channels.path import Path
from ccfd_sim.radio.reference import Reference
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.study.loading.sweep import read_study
from ccfd_sim.waveforms.kinds import WAVEFORMS

BASE = {"bursts": 4, "waveform": {}, "channel": {"paths": [{"delay": 5.5}]}}
CHANGES = {
    "waveform.symbols": [12, 30],
    "waveform.kind": ["chirp", "ofdm"],
    "channel.paths.0.delay_s": [3e-7, 4e-7],
    "canceller.filter.order": [5, 7],
    "canceller.a.head.order": [3, 4],
    "canceller.b.model.kind": ["linear", "widely-linear"],
    "canceller.csi.pilot": [2000, 3000],
    "transmitter.amplifier.backoff_db": [8, 9],
}


def design(kind):
    offered = {"order": 9, "bandwidth": 0.3}
    fields = FILTERS.members[kind].model_fields
    return {"kind": kind} | {key: value for key, value in offered.items() if key in fields}


@st.composite
def scenarios(draw):
    """Return a scenario of tables, and the same with some of them as objects."""

    def both(build, table, mixed=None):
        mixed = mixed or table
        return table, build(mixed) if draw(st.booleans()) else mixed

    def holding(build, parts, **keys):
        tables, mixed = ({key: pair[side] for key, pair in parts.items()} for side in (0, 1))
        return both(build, tables | keys, mixed | keys)

    def member(family, *kinds):
        kind = draw(st.sampled_from(kinds or list(family.members)))
        return both(family.build, design(kind) if family is FILTERS else {"kind": kind})

    canceller = CancellerSettings.model_validate
    filters = [kind for kind in FILTERS.members if kind not in ("fft", "thiran")]
    head = member(FILTERS, "least-squares", "lagrange", "matched")
    a = holding(canceller, {"filter": member(FILTERS, *filters), "head": head}, name="a")
    fitted = {"model": member(MODELS), "csi": member(CSI, "estimated"), "tail": head}
    b = holding(canceller, fitted, name="b")
    path = both(Path.model_validate, {"delay": 5.5})
    parts = {
        "waveform": member(WAVEFORMS),
        "channel": holding(Leakage.model_validate, {"paths": [[side] for side in path]}),
        "reference": both(Reference.model_validate, {"noise_db": -60}),
        "transmitter": holding(
            Transmitter.model_validate, {"amplifier": member(AMPLIFIERS, "rapp", "saleh")}
        ),
        "canceller": [[a[side], b[side]] for side in (0, 1)],
    }
    return holding(dict, parts, sample_rate_hz=2e7)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(scenarios(), st.permutations(list(CHANGES)))
def test_objects_resolve_as_their_tables_do(forms, keys):
    overrides, sweep = {keys[0]: CHANGES[keys[0]][0]}, {keys[1]: CHANGES[keys[1]]}
    tables, objects = (read_study(form | {"sweep": sweep}, overrides) for form in forms)
    assert objects.points == tables.points
    assert objects.table == tables.table


def test_a_head_object_learns_of_the_references_noise():
    keys = {"order": 11, "bandwidth": 0.25}
    heads = [LeastSquares(**keys), {"kind": "least-squares", **keys}]
    cancellers = [
        {"name": str(index), "filter": Lagrange(order=11), "head": head}
        for index, head in enumerate(heads)
    ]
    radio = {"reference": {"noise_db": -60}, "metric": {"lead": 2}, "simulate": False}
    exact = ccfd_sim.run(BASE | radio | {"canceller": cancellers}, jobs=1).table.exact_db
    assert exact[0] == exact[1] == pytest.approx(-55.9, abs=0.1)


def test_swept_and_overriding_objects_are_their_tables():
    base = BASE | {"canceller": {"name": "a", "filter": design("sinc")}}
    objects = [Lagrange(order=9), LeastSquares(order=9, bandwidth=0.3)]
    tables = [design("lagrange"), design("least-squares")]
    swept = [read_study(base | {"sweep": {"canceller.filter": x}}) for x in (objects, tables)]
    assert swept[0].points == swept[1].points
    set_so = [read_study(base, {"canceller.filter": x[1]}) for x in (objects, tables)]
    assert set_so[0].points == set_so[1].points


def test_a_subclass_is_not_taken_for_its_parent():
    class Halved(Lagrange):
        def formula(self, delay):
            return super().formula(delay) / 2

    scenario = BASE | {"canceller": {"name": "a", "filter": Halved(order=3)}, "simulate": False}
    results = ccfd_sim.run(scenario | {"sweep": {"canceller.filter.order": [5, 7]}}, jobs=1)
    assert results.table.exact_db.tolist() == pytest.approx([-6, -6], abs=0.1)
    assert 'kind = "python:Halved"' in as_toml(results.scenario)


def test_an_amplifier_needs_only_its_distortion():
    class Louder(Amplifier):
        def distortion(self, drive):
            return drive(0)

    canceller = {"name": "a", "filter": Lagrange(order=11)}
    scenario = BASE | {"canceller": canceller, "transmitter": {"amplifier": Louder()}}
    louder, plain = (ccfd_sim.simulate(x).si for x in (scenario, scenario | {"transmitter": {}}))
    np.testing.assert_allclose(louder, 2 * plain, atol=1e-3)
