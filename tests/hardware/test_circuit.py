"""Python, C and Verilog agree bit for bit, and the Verilog synthesises as its data sheet says."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import ccfd_sim

FIT = {"kind": "least-squares", "order": 3, "noise_db": -60}
SMALL = {
    "bursts": 2,
    "waveform": {"symbols": 6},
    "channel": {"paths": [{"delay": 1.4, "phase_deg": 20}]},
    "canceller": [{"name": 'a "name" */\nendmodule \\', "filter": FIT, "head": FIT, "tail": FIT}],
}

# It knows only the ports. A line of words.hex is {tlast, tdata}.
OUTSIDE_BENCH = """
module outside;
  reg clock = 0, resetn = 0, valid = 0, ready = 0;
  reg [IN:0] words [0:COUNT-1];
  integer sent = 0, seed = 7;
  wire taking, giving, last;
  wire [OUT-1:0] data;
  wire [IN:0] word = valid ? words[sent] : 'bx;
  canceller c(.aclk(clock), .aresetn(resetn), .s_axis_tdata(word[IN-1:0]), .s_axis_tvalid(valid),
    .s_axis_tready(taking), .s_axis_tlast(word[IN]), .m_axis_tdata(data), .m_axis_tvalid(giving),
    .m_axis_tready(ready), .m_axis_tlast(last), .coef_we(1'b0), .coef_addr(), .coef_data());
  always #1 clock = !clock;
  always @(posedge clock) if (resetn) begin
    if (valid && taking) sent <= sent + 1;
    if (!valid || taking) valid <= sent + valid < COUNT && $random(seed) % 3 != 0;
    ready <= giving && $random(seed) % 4 != 0;
    if (giving && ready)
      $display("%0d %0d %0d", $signed(data[OUT/2-1:0]), $signed(data[OUT-1:OUT/2]), last);
  end
  initial begin
    $readmemh("words.hex", words);
    #2 resetn = 1;
    #(20 * COUNT + 200) $finish;
  end
endmodule
"""


def random_scenario(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def design():
        order = int(random.integers(0, 6))
        fitted = {"kind": pick("least-squares", "matched"), "order": order, "noise_db": -70}
        return pick(fitted, fitted, {"kind": "lagrange", "order": order + 1})

    bits = map(int, random.integers(2, 33, 3))
    datapath = dict(zip(("input_bits", "coefficient_bits", "output_bits"), bits, strict=True))
    canceller = {"name": "c", "datapath": datapath | {"headroom_db": pick(0, 15)}}
    if seed % 4 == 3:
        canceller["model"] = {"kind": "linear", "taps": pick(1, 4), "constant": True}
    else:
        canceller["filter"] = design()
    canceller |= {end: design() for end in ("head", "tail") if random.random() < 0.7}
    paths = [
        {"delay": random.uniform(0, 7), "attenuation_db": random.uniform(0, 60), "phase_deg": 50}
        for _ in range(pick(1, 2))
    ]
    edges = pick("ongoing", "gated", "ramped", "converter")
    return {
        "bursts": 2,
        "waveform": {
            "kind": "single-carrier",
            "oversampling": 2,
            "span": 4,
            "symbols": 12,
            "edges": edges,
        },
        "transmitter": {"carrier_leak_db": -20},
        "channel": {"paths": paths},
        "metric": {"tail": pick(True, False)},
        "canceller": [canceller],
    }


def c_verdict(tool, folder, status=0):
    tool(folder, "gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-o", "model", "testbench.c")
    return tool(folder, str(folder / "model"), status=status)


@pytest.mark.parametrize("seed", range(12))
def test_random_cancellers_agree_in_python_c_and_verilog(export, tool, icarus, seed):
    folder, _ = export(random_scenario(seed))
    assert c_verdict(tool, folder) == "PASS\n"
    assert icarus(folder, language="2012" if seed % 2 else "2005")[-1] == "PASS"


@pytest.mark.parametrize("tail", [False, True])
def test_an_outside_bench_gets_what_simulate_gives_for_bursts_of_other_lengths(
    export, icarus, tail
):
    ends = FIT | {"order": 6}
    words = {"input_bits": 13, "coefficient_bits": 16, "output_bits": 17, "headroom_db": 6}
    table = SMALL | {
        "waveform": {"oversampling": 1.25, "symbols": 40, "edges": "gated"},
        "channel": {"paths": [{"delay": 0}, {"delay": 2.6, "phase_deg": 70}]},
        "metric": {"tail": tail},
        "canceller": [{"name": "c", "filter": FIT, "head": ends, "tail": ends, "datapath": words}],
    }
    folder, manifest = export(table)
    ports, lines, expected = manifest["ports"], [], []
    for symbols in (1, 30, 2, 1, 3, 4, 5, 6, 7, 8, 10, 70):
        signals = ccfd_sim.simulate(table, {"waveform.symbols": symbols})
        for x, y in zip(signals.reference, signals.si - signals.residual["c"], strict=True):
            rails = np.clip(np.rint(x.view(float) / manifest["input_scale"]), -4096, 4095)
            for count, (i, q) in enumerate(rails.astype(int).reshape(-1, 2), start=1):
                lines.append(f"{count == len(x):d}{q % 2**16:04x}{i % 2**16:04x}\n")
            y = y / manifest["output_scale"]
            expected += [[v.real, v.imag, n == len(y)] for n, v in enumerate(y, start=1)]
    (folder / "words.hex").write_text("".join(lines))
    sizes = f"IN = {ports['s_axis_tdata']}, OUT = {ports['m_axis_tdata']}, COUNT = {len(lines)}"
    bench = OUTSIDE_BENCH.replace("outside;", f"outside;\n  localparam {sizes};")
    (folder / "outside.v").write_text(bench)
    np.testing.assert_allclose(np.loadtxt(icarus(folder, "outside.v", "2012")), expected, atol=1e-6)


def test_a_corrupted_vector_fails_both_test_benches(export, tool, icarus):
    folder, _ = export(SMALL)
    assert icarus(folder)[-1] == "PASS"
    for name, change in [
        ("expected.txt", lambda lines: [*lines[:9], "1 " + lines[9].split(" ", 1)[1], *lines[10:]]),
        ("input.txt", lambda lines: [*lines[:9], "1 1 0\n", *lines[10:]]),
        ("expected.txt", lambda lines: lines[:-1]),
        ("expected.txt", lambda lines: [*lines, "0 0 1\n"]),
    ]:
        sound = (folder / name).read_text()
        (folder / name).write_text("".join(change(sound.splitlines(keepends=True))))
        printed = icarus(folder)
        assert printed[-1].startswith("FAIL")
        assert "PASS" not in printed
        assert c_verdict(tool, folder, status=1).startswith("FAIL")
        (folder / name).write_text(sound)


def test_yosys_finds_no_latch_and_a_dsp_block_for_each_multiplier(export, tool):
    folder, manifest = export(SMALL)
    script = [
        "read_verilog canceller.v",
        "proc",
        "check -assert",
        "select -assert-none t:$*latch*",
        "synth_xilinx -top canceller -run :coarse",  # the steps up to and including the DSP blocks
        "stat",
    ]
    statistics = tool(folder, "yosys", "-p", "; ".join(script)).rpartition("Number of cells")[2]
    blocks = int(re.search(r"DSP48E1 +(\d+)", statistics)[1])
    assert blocks == manifest["real_multipliers"] == 4 * 4
    assert f"| Real multipliers | {blocks} |" in (folder / "datasheet.md").read_text()
    assert "$mul" not in statistics


def test_the_manual_s_page_ends_in_a_passing_test_bench(tool, tmp_path, monkeypatch):
    tool(tmp_path, "iverilog", "-V")
    page = (Path(__file__).parents[2] / "docs" / "hardware.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL))
    (tmp_path / "radio.toml").write_text(blocks["toml"])
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert tool(tmp_path, "bash", "-ec", blocks["sh"] + blocks["text"]).endswith("PASS\n")
