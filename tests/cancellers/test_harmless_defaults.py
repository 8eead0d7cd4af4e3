"""With every key at its default, a head or tail does no harm and a model finds the echo."""

import numpy as np
import pytest
from scipy.signal import welch

import ccfd_sim
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.waveforms.ofdm import Ofdm
from ccfd_sim.waveforms.single_carrier import SingleCarrier

LS = {"kind": "least-squares"}
ENDS = {"head": LS, "tail": LS}
FILTER = {"filter": LS | {"order": 11}}
ONE_PILOT = {"kind": "estimated", "period": 1e7}
LINEAR = {"model": {"kind": "linear"}, "csi": ONE_PILOT}
POLYNOMIAL = {"model": {"kind": "memory-polynomial"}, "csi": ONE_PILOT}
GATED = {"kind": "noise", "edges": "gated"}
KINDS = ["noise", "single-carrier", "ofdm", "chirp", "tones"]


def paths(*pairs):
    return {"paths": [{"delay": delay, "attenuation_db": loss} for delay, loss in pairs]}


def depths(results):
    """Return the cancellation in dB. Past 200 dB it is rounding error."""
    table = results.table
    return np.minimum(-table["residual_db"].fillna(table["exact_db"]).to_numpy(float), 200)


def random_radio(rng, kind, lengths):
    oversampling = float(rng.choice([1, 1.5, 2, 2.5, 4, 8]))
    symbols = int(np.ceil(rng.choice(lengths) / oversampling))
    edges = str(rng.choice(["ongoing", "gated"]))
    first = rng.choice([0, 0.4, 5, 5.01, rng.uniform(0, 7)])
    delays = first + np.r_[0, rng.uniform(0, rng.choice([1, 6, 20]), rng.integers(4))]
    radio = {
        "waveform": {
            "kind": kind,
            "oversampling": oversampling,
            "symbols": symbols,
            "edges": edges,
        },
        "channel": paths(*((float(delay), rng.uniform(0, 30)) for delay in delays)),
        "metric": {"tail": bool(rng.integers(2))},
        "receiver": {},
    }
    if rng.random() < 0.25:
        radio["receiver"]["filter"] = {"kind": "butterworth", "order": 5, "cutoff": 0.6}
    if rng.random() < 0.2:
        radio["reference"] = {"noise_db": -50}
    return radio


def assert_harmless(study, bare, end, **radio):
    ends = [{}, {"head": end}, {"tail": end}, {"head": end, "tail": end}]
    none, *corrected = depths(study(*(bare | own for own in ends), **radio))
    assert min(corrected) >= none - 0.5


@pytest.mark.parametrize("seed", range(20))
def test_default_ends_do_no_harm_on_a_filter(study, seed):
    rng = np.random.default_rng(seed)
    radio = random_radio(rng, KINDS[seed % 5], [10, 24, 100, 280])
    kind = str(rng.choice(["least-squares", "lagrange", "windowed-sinc", "farrow"]))
    bare = {"filter": {"kind": kind, "order": int(rng.choice([3, 11, 24]))}}
    if seed % 4 == 3:
        bare["csi"] = ONE_PILOT
    assert_harmless(study, bare, LS, **radio, simulate="csi" in bare, bursts=100)


@pytest.mark.parametrize("seed", range(20))
def test_default_ends_do_no_harm_on_a_model(study, seed):
    rng = np.random.default_rng(100 + seed)
    kind = KINDS[seed % 5]
    radio = random_radio(rng, kind, [10, 24, 100, 280])
    radio["transmitter"] = {"power_dbm": 0}
    if rng.random() < 0.5:
        radio["transmitter"]["amplifier"] = {"kind": "rapp"}
        radio["receiver"]["noise_floor_dbm"] = -80
    model = {"kind": str(rng.choice(["linear", "widely-linear", "memory-polynomial"]))}
    end = LS if seed % 3 else {"kind": "matched"}
    assert_harmless(study, {"model": model, "csi": ONE_PILOT}, end, **radio, bursts=100)


@pytest.mark.parametrize("waveform", [SingleCarrier(symbols=8000), Ofdm(symbols=8000)])
def test_leakage_is_what_a_spectrum_analyser_shows(waveform):
    table = {"kind": waveform.kind, "symbols": waveform.symbols, "oversampling": 8}
    scenario = {"waveform": table, "channel": paths((0, 0)), "bursts": 2}
    x = ccfd_sim.simulate(scenario | {"canceller": [{"name": "c", **FILTER}]}).reference.ravel()
    frequency, power = welch(x, window="hann", nperseg=8192, detrend=False, return_onesided=False)
    share = power[2 * abs(frequency) > waveform.bandwidth / 2].sum() / power.sum()
    assert waveform.leakage_db == pytest.approx(10 * np.log10(share), abs=1)


def test_a_default_head_allows_for_leakage_and_a_given_noise_stays(study):
    heads = [{}, {"head": LS}, {"head": LS | {"noise_db": -300}}]
    radio = {"waveform": {"kind": "single-carrier"}, "channel": paths((0.4, 0), (6.3, 25))}
    results = study(*(FILTER | head for head in heads), **radio, simulate=False)
    none, default, given = depths(results)
    assert (none, default) == pytest.approx((37.3, 40), abs=1)
    assert given < 10
    resolved = results.points[0]["canceller"][1]
    assert resolved["head"]["noise_db"] == SingleCarrier().leakage_db
    assert resolved["filter"].get("noise_db") is None


def test_a_prediction_cannot_run_away_in_a_polynomial(study):
    heads = [{}, {"head": LS}, {"head": LS | {"noise_db": -300}}, {"head": {"kind": "lagrange"}}]
    cancellers = (POLYNOMIAL | head for head in heads)
    none, default, *wild = depths(study(*cancellers, waveform={"kind": "single-carrier"}))
    assert default > none + 10
    assert min(wild) > 10


def test_a_model_gates_each_path(study):
    radio = {"waveform": GATED, "channel": paths((1.4, 0), (6.3, 10)), "metric": {"tail": True}}
    none, corrected = depths(study(LINEAR, LINEAR | ENDS, **radio, bursts=20))
    assert none < 35
    assert corrected > 100


def test_a_kept_delay_line_corrects_the_neighbours_ends(study):
    radio = {"waveform": GATED, "channel": paths((5.5, 0), (20.3, 15)), "bursts": 40}
    kept = ENDS | {"delay_line": "kept"}
    model = LINEAR | {"model": {"kind": "linear", "taps": 31}}
    close = depths(study(FILTER | kept, model | kept, **radio, traffic={"gap": 0}))
    alone = depths(study(FILTER | ENDS, model | ENDS, **radio, metric={"tail": True}))
    assert min(close) > 100
    assert close == pytest.approx(alone, abs=3)


@pytest.mark.parametrize("weak", [18.7, 30.2])
def test_a_faint_late_path_does_not_draw_the_taps_away(study, weak):
    model, radio = {"model": {"kind": "linear"}}, {"waveform": {"oversampling": 2}, "bursts": 60}
    (alone,) = depths(study(model, **radio, channel=paths((6.4, 0))))
    (both,) = depths(study(model, **radio, channel=paths((6.4, 0), (weak, 60))))
    assert both > alone - 3 > 35


def test_a_key_places_the_taps(study):
    places = [{"delay": 6}, {"delay_s": 0.6e-6}, {"delay": 30}]
    cancellers = (LINEAR | {"model": {"kind": "linear", **place}} for place in places)
    on, in_seconds, off = depths(study(*cancellers, sample_rate_hz=10e6, bursts=20))
    assert on == in_seconds > 30 > off


def test_a_polynomial_adapts_on_short_bursts(study):
    models = ({"kind": "memory-polynomial", "order": 3, "oversampling": rate} for rate in (2, 1))
    results = study(
        *({"model": model, "csi": {"kind": "rls"}, "head": LS} for model in models),
        waveform={"kind": "noise", "symbols": 22},
        channel={"paths": [{"delay": 6.5, "doppler_hz": 5}]},
        traffic={"gap": 0},
        sample_rate_hz=20e6,
        bursts=100,
    )
    oversampled, plain = depths(results)
    assert oversampled == pytest.approx(plain, abs=1)
    assert oversampled > 52


@pytest.mark.parametrize(("kind", "key"), [("single-carrier", "span"), ("ofdm", "taper")])
def test_the_finding_names_the_key_that_sets_the_floor(study, kind, key):
    def named(canceller, **keys):
        results = study(canceller, waveform={"kind": kind}, simulate=False, **keys)
        return any(f"{key} sets the floor" in sentence for sentence in findings(Grid(results)))

    good = {"filter": {"kind": "lagrange", "order": 11}}
    radio = {"channel": paths((5.5, 0))}
    assert named(good | {"head": {"kind": "matched"}}, **radio)
    assert not named({"filter": {"kind": "lagrange", "order": 1}}, **radio)
    assert not named(good | {"head": LS}, **radio, reference={"noise_db": -30})


@pytest.mark.parametrize(("prefix", "advice"), [(None, 16), (8, 8), (4, None)])
def test_the_advised_taper_fits_in_the_cyclic_prefix(study, prefix, advice):
    canceller = {"filter": {"kind": "lagrange", "order": 11}, "head": {"kind": "matched"}}
    waveform = {"kind": "ofdm", "cyclic_prefix": prefix}
    results = study(canceller, waveform=waveform, channel=paths((5.5, 0)), simulate=False)
    advised = [text for text in findings(Grid(results)) if "taper sets the floor" in text]
    assert len(advised) == (advice is not None)
    assert all(f"to {advice} samples at the FFT's rate" in text for text in advised)


@pytest.mark.parametrize("cutoff", [0.55, None])
def test_a_longer_filter_is_advised_only_where_it_helps(study, cutoff):
    def run(order):
        chebyshev = {"filter": {"kind": "chebyshev", "cutoff": cutoff}} if cutoff else {}
        return study(
            {"filter": {"kind": "least-squares", "order": order}, "head": {"kind": "matched"}}
            | {"tail": {"kind": "matched"}},
            waveform={"kind": "ofdm", "oversampling": 2, "symbols": 240, "edges": "gated"},
            channel=paths((0.3 if cutoff else 30.5, 0)),
            receiver=chebyshev,
            simulate=False,
        )

    short, long = run(23), run(47)
    helps = long.table.exact_db[0] < short.table.exact_db[0] - 3
    assert helps == bool(cutoff)
    text = " ".join(findings(Grid(short)))
    assert "taper sets the floor" in text
    assert ("So would a filter of order 47" in text) == helps
