"""The exported files, read as a user would read them."""

import numpy as np
import pytest
from scipy.io import loadmat

import ccfd_sim

FIT = {"kind": "least-squares", "order": 7, "noise_db": -80}
PATHS = [
    {"delay": 2.4, "attenuation_db": 20},
    {"delay": 3.7, "attenuation_db": 35, "phase_deg": 60},
]


def scenario(canceller, **keys):
    return {
        "bursts": 4,
        "waveform": {"symbols": 16},
        "channel": {"paths": PATHS},
        "canceller": [{"name": "c"} | canceller],
    } | keys


def plain_loop(folder, manifest, burst):
    """Apply the CSV tables to one burst, as docs/hardware.md describes them."""

    def rounded(value, word):
        scale, top = manifest[f"{word}_scale"], 2 ** (manifest[f"{word}_bits"] - 1)
        i, q = (min(max(round(rail / scale), -top), top - 1) for rail in (value.real, value.imag))
        return complex(i, q) * scale

    tables = {
        path.stem.removeprefix("canceller_"): [
            [complex(cell) for cell in line.split(",")] for line in path.read_text().splitlines()
        ]
        for path in folder.glob("*.csv")
    }
    layout, length = manifest["layout"], len(burst)
    steady, head, tail = (layout[f"{part}_rows"] for part in ("steady", "head", "tail"))
    x, y = dict(enumerate(rounded(value, "input") for value in burst)), []
    for output in range(length + layout["overhang"]):
        into_tail = output - (length + layout["overhang"] - tail)
        if str(length) in layout["short_bursts"]:
            row = layout["short_bursts"][str(length)] + output
            taps = enumerate(tables["short"][row - steady - head - tail])
        elif into_tail >= 0:
            row, own = steady + head + into_tail, tables["tail"][into_tail]
            taps = enumerate(own, start=length - len(own))
        elif output < head:
            row, taps = steady + output, enumerate(tables["head"][output])
        else:
            row, newest = output % steady, output - layout["shift"]
            taps = ((newest - n, tap) for n, tap in enumerate(tables["taps"][row]))
        total = sum(tap * x.get(sample, 0) for sample, tap in taps)
        y.append(rounded(total + tables["constants"][row][0], "output"))
    return np.array(y)


def cancellation_on_fresh_bursts(folder, manifest, table):
    fresh = ccfd_sim.simulate(table, {"seed": 99})
    left = fresh.si - [plain_loop(folder, manifest, burst) for burst in fresh.reference]
    energies = [np.sum(abs(signal[:, fresh.scored]) ** 2) for signal in (fresh.si, left)]
    return 10 * np.log10(energies[0] / energies[1])


@pytest.mark.parametrize("edges", ["ongoing", "gated", "ramped", "converter"])
def test_a_plain_loop_reaches_the_reported_cancellation_on_fresh_bursts(export, edges):
    matched = FIT | {"kind": "matched"}
    table = scenario(
        {"filter": FIT, "head": matched, "tail": matched},
        bursts=400,
        metric={"tail": True},
        waveform={"kind": "single-carrier", "symbols": 10, "span": 6, "edges": edges},
    )
    folder, manifest = export(table)
    reached = cancellation_on_fresh_bursts(folder, manifest, table)
    assert reached == pytest.approx(manifest["cancellation_db"], abs=0.5)
    assert reached > 30


def test_two_gated_paths_reach_70_db_with_18_bit_words(export):
    canceller = {
        "filter": {"kind": "least-squares", "order": 5},
        "head": {"kind": "least-squares", "order": 3},
        "datapath": {"input_bits": 18, "coefficient_bits": 18, "output_bits": 18},
    }
    table = scenario(canceller, bursts=100, waveform={"symbols": 16, "edges": "gated"})
    folder, manifest = export(table)
    assert cancellation_on_fresh_bursts(folder, manifest, table) > 70
    assert manifest["cancellation_db"] == ccfd_sim.run(table, jobs=1).table.cancellation_db[0]


def test_with_pilots_the_figure_is_that_of_the_exported_estimate(export):
    table = scenario(
        {
            "model": {"kind": "linear", "taps": 7, "constant": True},
            "csi": {"kind": "estimated", "pilot": 64, "period": 200_000},
            "datapath": {},
        },
        bursts=600,
        receiver={"noise_floor_dbm": -50},
    )
    folder, manifest = export(table)
    reached = cancellation_on_fresh_bursts(folder, manifest, table)
    assert reached == pytest.approx(manifest["cancellation_db"], abs=0.5)
    assert manifest["with_new_tables_db"] == ccfd_sim.run(table, jobs=1).table.cancellation_db[0]
    assert "These are the first" in (folder / "datasheet.md").read_text()
    signals = ccfd_sim.simulate(table)
    first = plain_loop(folder, manifest, signals.reference[0])
    step = manifest["output_scale"]
    np.testing.assert_allclose(first, signals.si[0] - signals.residual["c"][0], atol=1e-6 * step)


def test_a_model_fitted_to_a_recording_exports_on_the_scale_of_simulate(export, tmp_path):
    random = np.random.default_rng(0)
    tx = 900 * random.normal(size=(4000, 2)) @ [1, 1j]
    noise = 0.01 * random.normal(size=(4000, 2)) @ [1, 1j]
    np.save(tmp_path / "tx.npy", tx)
    np.save(tmp_path / "rx.npy", np.convolve(tx, [0.002, 0.03j, -0.01])[:4000] + 5 + noise)
    table = {
        "recording": {"tx": str(tmp_path / "tx.npy"), "rx": str(tmp_path / "rx.npy"), "burst": 50},
        "canceller": [{"name": "c", "model": {"kind": "linear", "taps": 5}, "datapath": {}}],
    }
    folder, manifest = export(table)
    signals = ccfd_sim.simulate(table)
    y = [plain_loop(folder, manifest, burst) for burst in signals.reference]
    expected = signals.received - signals.residual["c"]
    np.testing.assert_allclose(y, expected, atol=1e-6 * manifest["output_scale"])
    assert manifest["recording_rms"] == pytest.approx(900 * np.sqrt(2), rel=0.1)


def test_every_format_holds_the_same_taps(export):
    folder, manifest = export(scenario({"filter": FIT, "head": FIT, "tail": FIT}))
    matlab, shifts, first = (
        loadmat(folder / "canceller.mat"),
        np.load(folder / "canceller_shifts.npy"),
        0,
    )
    for part in ("taps", "head", "tail", "short"):
        values = np.load(folder / f"canceller_{part}.npy")
        text = np.loadtxt(folder / f"canceller_{part}.csv", complex, delimiter=",", ndmin=2)
        assert values.tolist() == text.tolist() == matlab[part].tolist()
        i, q = (
            np.array(
                (folder / f"canceller_{part}_{rail}.coe")
                .read_text()
                .split("=")[-1]
                .strip(";\n")
                .split(","),
                int,
            )
            for rail in "iq"
        )
        words = (i + 1j * q).reshape(values.shape)[:, :: 1 if part == "taps" else -1]
        steps = (
            2.0 ** -shifts[first : first + len(values)]
            * manifest["output_scale"]
            / manifest["input_scale"]
        )
        assert (words * steps).tolist() == values.tolist()
        first += len(values)


def test_a_new_export_leaves_no_table_of_the_old(export):
    folder, _ = export(scenario({"filter": FIT, "head": FIT}))
    assert list(folder.glob("*head*"))
    export(scenario({"filter": FIT}))
    assert not [*folder.glob("*head*"), *folder.glob("*short*")]


@pytest.mark.parametrize(("delays", "named"), [([40.3], False), ([2.4, 40.3], True)])
def test_the_data_sheet_names_lengths_without_rows_only_for_paths_far_apart(export, delays, named):
    channel = {"paths": [{"delay": delay} for delay in delays]}
    canceller = {"filter": FIT, "head": FIT, "tail": FIT}
    folder, _ = export(scenario(canceller, channel=channel, metric={"tail": True}))
    assert ("no rows of their own" in (folder / "datasheet.md").read_text()) == named
