"""Simulation and closed form, against reference values and against each other."""

import numpy as np
import pytest

from ccfd_sim.filters import Lagrange

LAGRANGE = {"kind": "lagrange", "order": 11}
CONVENTIONAL = {"filter": LAGRANGE}
LETTER = {"filter": LAGRANGE, "head": {"kind": "lagrange"}}
EDGES = ["ongoing", "gated", "ramped", "converter"]


def least_squares(order, noise_db=-120):
    return {"kind": "least-squares", "order": order, "noise_db": noise_db}


# Flat spectrum, a delay of 5.5, order 11; computed from the covariance, without this package.
@pytest.mark.parametrize(
    ("oversampling", "symbols", "lead", "noise_db", "expected"),
    [
        (4, 70, 0, None, [-42.9, -108.7, -132.4, -133.2]),
        (4, 70, 2, None, [-22.7, -54.0, -93.5, -102.5]),
        (4, 70, 2, -60, [-22.7, -8.7, -56.6, -58.3]),
        (4, 10, 0, None, [-33.8, -99.7, -128.6, -132.4]),
        (2, 70, 0, None, [-39.2, -40.3, -91.6, -103.3]),
        (2, 70, 2, None, [-19.8, 13.5, -46.7, -65.6]),
    ],
)
def test_reference_table(study, oversampling, symbols, lead, noise_db, expected):
    short, long = (least_squares(order, noise_db or -120) for order in (11, 31))
    table = study(
        CONVENTIONAL,
        LETTER,
        {"filter": short, "head": short},
        {"filter": short, "head": long},
        bursts=1500,
        waveform={"oversampling": oversampling, "symbols": symbols},
        metric={"lead": lead},
        reference={"noise_db": noise_db} if noise_db else {},
    ).table
    np.testing.assert_allclose(table.exact_db, expected, atol=0.1)
    np.testing.assert_allclose(table.residual_db, expected, atol=0.5)
    np.testing.assert_allclose(table.relative_rms, 10 ** (table.residual_db / 20))


def test_multipath_with_noise_and_a_known_error_equals_a_plain_loop(study):
    paths = [(0.4, 0, 0), (3.7, 10, 120)]
    length, order, noise, offset = 40, 5, 1e-5, 0.02
    error = energy = 0
    for sample in range(1, length + 3):
        weights = np.zeros(length, complex)
        for delay, loss, phase in paths:
            shift = int(np.floor(delay + offset - (order - 1) / 2))
            for n, tap in enumerate(Lagrange(order=order).taps(delay + offset - shift)):
                if 0 <= sample - shift - n < length:
                    gain = 10 ** ((0.1 - loss) / 20) * np.exp(1j * np.radians(phase))
                    weights[sample - shift - n] += gain * tap
        times = np.r_[np.arange(length), [sample - path[0] for path in paths]]
        gains = np.array([10 ** (-a / 20) * np.exp(1j * np.radians(p)) for _, a, p in paths])
        covariance, both = np.sinc((times[:, None] - times) / 2), np.r_[weights, -gains]
        error += (both.conj() @ covariance @ both).real + noise * np.sum(abs(weights) ** 2)
        energy += (gains.conj() @ covariance[length:, length:] @ gains).real
    row = study(
        {
            "filter": {"kind": "lagrange", "order": order},
            "csi": {"kind": "offset", "delay": offset, "gain_db": 0.1},
        },
        bursts=2000,
        waveform={"oversampling": 2, "symbols": 20},
        channel={"paths": [{"delay": d, "attenuation_db": a, "phase_deg": p} for d, a, p in paths]},
        reference={"noise_db": -50},
        metric={"tail": True},
    ).table.iloc[0]
    assert row.exact_db == pytest.approx(10 * np.log10(error / energy), abs=1e-6)
    assert row.residual_db == pytest.approx(row.exact_db, abs=0.3)


def test_the_limit_is_the_wiener_error_of_each_window(study):
    error = 0
    for sample in range(6, 40):
        window = np.arange(max(sample - 11, 0), sample + 1)
        among = np.sinc((window[:, None] - window) / 2) + 1e-4 * np.eye(len(window))
        towards = np.sinc((window - sample + 5.5) / 2)
        error += 1 - towards @ np.linalg.solve(among, towards)
    table = study(
        CONVENTIONAL,
        {"filter": {"kind": "matched", "order": 11}},
        waveform={"oversampling": 2, "symbols": 20},
        reference={"noise_db": -40},
    ).table
    np.testing.assert_allclose(table.limit_db, 10 * np.log10(error / 34), atol=1e-6)
    assert table.exact_db[1] == pytest.approx(table.limit_db[1], abs=1e-6)


@pytest.mark.parametrize(("oversampling", "symbols"), [(4, 70), (4.37, 20_000)])
def test_the_floor_is_rounding_error(study, oversampling, symbols):
    row = study(
        {"filter": {"kind": "least-squares", "order": 31}},
        bursts=2,
        waveform={"oversampling": oversampling, "symbols": symbols},
        channel={"paths": [{"delay": 15.3}]},
    ).table.iloc[0]
    assert max(row.steady_db, row.untruncated_db) < -250


def test_the_lagrange_head_hurts_where_zero_history_is_right(study):
    table = study(
        CONVENTIONAL,
        LETTER,
        waveform={"kind": "single-carrier"},
        sweep={"waveform.edges": EDGES},
    ).table
    plain, corrected = table.iloc[::2].reset_index(), table.iloc[1::2].reset_index()
    assert list(corrected.ci_low_db > plain.ci_high_db) == [False, False, True, True]
    assert list(corrected.ci_high_db < plain.ci_low_db) == [True, True, False, False]
    assert [plain.exact_db[2], corrected.exact_db[2]] == pytest.approx([-62.1, -54.2], abs=0.1)


@pytest.mark.parametrize("noise_db", [-200, -50])
@pytest.mark.parametrize("order", [2, 11, 24])
def test_matched_ends_are_never_worse_than_none(study, order, noise_db):
    matched = {"kind": "matched", "order": order}
    table = study(
        CONVENTIONAL,
        {"filter": LAGRANGE, "head": matched},
        {"filter": LAGRANGE, "head": matched, "tail": matched},
        simulate=False,
        waveform={"kind": "single-carrier", "symbols": 14},
        channel={"paths": [{"delay": 1.3}, {"delay": 7.6, "attenuation_db": 6, "phase_deg": 50}]},
        reference={"noise_db": noise_db},
        metric={"lead": 1, "tail": True},
        sweep={"waveform.edges": EDGES},
    ).table
    steps = np.diff(table.exact_db.to_numpy().reshape(4, 3))
    assert steps.max() < 1e-9
    assert steps[0].sum() < -3


def test_a_gated_echo_is_silent_outside_its_ends(study):
    both = {**LETTER, "tail": {"kind": "lagrange"}}
    profile = study(both, waveform={"edges": "gated"}, metric={"lead": 3}).details["profile"]
    assert list(profile.error_db[:4] <= -399) == [True, True, True, False]


def test_costs_count_the_scored_samples(study):
    short = {"filter": least_squares(11), "head": least_squares(7)}
    table = study(
        CONVENTIONAL,
        LETTER,
        short,
        {**LETTER, "head_outputs": 2},
        {**LETTER, "causal": True},
        {"filter": {"kind": "farrow", "order": 11, "degree": 3}},
    ).table
    head = [45, 60, 40, 12 + 12 + 9 + 10 + 11, 45]
    assert list(table.multiplies[:5] - 269 * 12) == head
    assert table.multiplies[5] == 4 * (45 + 269 * 12) + 3 * 274
    assert list(table.lookahead) == list(table.latency) == [0, 5, 1, 5, 0, 0]
    assert table.exact_db[2] == pytest.approx(-124.6, abs=0.1)
    worst = max(np.sum(Lagrange(order=11).taps(11 - t) ** 2) for t in np.arange(0.5, 6))
    assert table.noise_gain_db[1] == pytest.approx(10 * np.log10(worst))


def test_regions_and_the_untruncated_filter(study):
    row = study(CONVENTIONAL, channel={"paths": [{"delay": 2.5}]}, bursts=500).table.iloc[0]
    counts = np.array([5, 269, 3])
    pooled = counts @ 10 ** (row[["head_db", "steady_db", "tail_db"]].to_numpy(float) / 10) / 277
    assert 10 * np.log10(pooled) == pytest.approx(row.residual_db)
    omega = np.pi / 4 * (np.arange(4000) + 0.5) / 4000
    response = np.exp(-1j * np.outer(omega, np.arange(12) - 5.5)) @ Lagrange(order=11).taps(5.5)
    steady = 10 * np.log10(np.mean(abs(response - 1) ** 2))
    assert [row.steady_db, row.untruncated_db] == pytest.approx([steady] * 2, abs=0.3)


def test_a_million_samples_extend_the_short_burst(study):
    table = study(CONVENTIONAL, simulate=False, sweep={"waveform.symbols": [70, 250_000]}).table
    assert table.exact_db[1] - table.exact_db[0] == pytest.approx(
        10 * np.log10(274 / 999_994), abs=1e-3
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"transmitter": {"image_rejection_db": 30}},
        {"transmitter": {"amplifier": {"kind": "rapp"}}},
        {"reference": {"bits": 12}},
        {"receiver": {"adc_bits": 12}},
        {"waveform": {"edges": "gated"}, "traffic": {"gap": 2}},
    ],
)
def test_no_closed_form_is_given_for_a_chain_that_has_none(study, keys):
    row = study(CONVENTIONAL, bursts=4, **keys).table.iloc[0]
    assert np.isnan([row.exact_db, row.limit_db]).all()
    assert np.isfinite([row.residual_db, row.multiplies]).all()


def random_scenario(random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    kind = pick("noise", "noise", "single-carrier", "single-carrier", "ofdm", "tones")
    waveform = {
        "kind": kind,
        "oversampling": pick(1.5, 2, 2.37, 4, np.pi),
        "symbols": int(random.integers(22, 60)),
        "edges": pick(*(EDGES if kind == "single-carrier" else ["ongoing", "gated", "converter"])),
    }
    if kind == "ofdm":
        waveform |= {"subcarriers": 16, "taper": pick(0, 2)}
    designs = "lagrange", "least-squares", "matched", "sinc", "windowed-sinc", "farrow", "thiran"
    canceller = {"filter": {"kind": pick(*designs), "order": int(random.integers(1, 14))}}
    if canceller["filter"]["kind"] != "thiran":
        for end in ("head", "tail"):
            if pick(True, False):
                canceller[end] = {"kind": pick(*designs[:3]), "order": int(random.integers(1, 12))}
    elif pick(True, False):
        canceller["filter"] = {"kind": "fft", "cyclic": pick(True, False)}
    if pick(True, False, False):
        canceller["csi"] = {"kind": "offset", "delay": random.normal(0, 0.01), "gain_db": 0.02}
    paths = [
        {
            "delay": random.uniform(0, 9),
            "attenuation_db": random.uniform(0, 20),
            "phase_deg": random.uniform(0, 360),
        }
        for _ in range(pick(1, 1, 2, 3))
    ]
    return canceller, {
        "seed": int(random.integers(2**32)),
        "bursts": pick(30, 100, 300),
        "waveform": waveform,
        "channel": {"paths": paths},
        "reference": {"noise_db": random.uniform(-110, -40)},
        "metric": {"lead": pick(0, 0, 2), "tail": pick(True, False)},
    }


def test_the_interval_holds_the_exact_value_95_times_in_100(study):
    random, inside = np.random.default_rng(2024), []
    for _ in range(200):
        canceller, keys = random_scenario(random)
        row = study(canceller, **keys).table.iloc[0]
        assert row.limit_db <= row.exact_db
        assert abs(row.residual_db - row.exact_db) < 1.5 * (row.ci_high_db - row.ci_low_db)
        inside.append(row.ci_low_db <= row.exact_db <= row.ci_high_db)
    # The central 99% of a binomial count of 200 at 0.95.
    assert 181 <= sum(inside) <= 197


def test_random_lengths_pool_their_energies(study):
    pooled = study(CONVENTIONAL, traffic={"symbols": [10, 70]}, bursts=300).table.iloc[0]
    expected = (34 * 10**-3.382 + 274 * 10**-4.289) / (34 + 274)
    assert pooled.exact_db == pytest.approx(10 * np.log10(expected), abs=0.02)
    assert pooled.ci_low_db < pooled.exact_db < pooled.ci_high_db
    assert pooled.multiplies == 45 + 12 * (29 + 269) / 2
