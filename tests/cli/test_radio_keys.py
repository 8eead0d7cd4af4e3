"""The radio's keys through `--set`, `check` and the schema."""

import json

import pytest

SCENARIO = """
bursts = 4
causes = false
sample_rate_hz = 40e6
waveform = { kind = "ofdm", oversampling = 2, symbols = 80 }
channel = { paths = [{ delay = 5.5, attenuation_db = 40 }] }
receiver = { noise_floor_dbm = -90 }
canceller = [{ name = "it", filter = { kind = "least-squares", order = 7 } }]
"""
KEYS = {
    "waveform.symbol_rate_hz": "10e6",
    "waveform.ofdm_symbols": "2",
    "transmitter.filter": '{ kind = "elliptic", order = 3, cutoff_hz = 8e6 }',
    "transmitter.noise_db": "-55",
    "oscillator.mask": "[[1e4, -90], [1e6, -100]]",
    "oscillator.offset_hz": "10",
    "analog.cancellation_db": "30",
    "receiver.filter.kind": "bessel",
    "receiver.filter.cutoff": "0.6",
    "receiver.iip3_dbm": "-10",
    "receiver.iip2_dbm": "40",
    "receiver.image_rejection_db": "50",
    "receiver.dc_offset_dbm": "-80",
    "receiver.clock": "free",
    "require.desense_db": "60",
    "timelines": "2",
}


@pytest.fixture
def command(cli, tmp_path):
    (tmp_path / "it.toml").write_text(SCENARIO)

    def call(name, keys):
        words = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
        if name == "run":
            words += ["--out", str(tmp_path / "out"), "--no-report", "--jobs", "1"]
        return cli(name, str(tmp_path / "it.toml"), *words)

    return call


def test_they_are_checked_run_and_stored(command, tmp_path):
    for name in ("check", "run"):
        status, _, error = command(name, KEYS)
        assert status == 0, error
    stored = json.loads((tmp_path / "out/it/run.json").read_text())["resolved"]
    assert (stored["waveform"]["oversampling"], stored["waveform"]["symbols"]) == (4, 160)
    assert stored["receiver"]["filter"]["kind"] == "bessel"


def test_the_schema_has_them(cli):
    schema = cli("schema")[1]
    for key in KEYS:
        assert f'"{key.split(".")[-1]}": {{' in schema


@pytest.mark.parametrize(
    "fault",
    [
        {"receiver.iip3_dbm": -400},
        {"receiver.iip2_dbm": -400},
        {
            "transmitter.amplifier": '{kind = "polynomial", terms = [{order = 3, gain_db = 400}]}',
            "receiver.iip3_dbm": 400,
        },
    ],
)
def test_levels_that_overflow_are_refused(command, fault):
    status, _, error = command("run", {"transmitter.power_dbm": 400} | fault)
    assert status == 2
    assert "overflows" in error and "transmitter.power_dbm" in error
