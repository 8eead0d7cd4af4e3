"""Compute the synthetic Touchstone file that the scenario antenna-pair reads.

Run it from the repository's root: python examples/antenna_pair.py
"""

from pathlib import Path

import numpy as np

FREQUENCY_HZ = np.linspace(3.4e9, 3.6e9, 201)
RESONANCE_HZ, QUALITY = 3.5e9, 12
FEED_DELAY_S = 1.5e-9
# The delay and the loss in dB of the direct coupling, and of three reflections from a room.
ROUTES = [(1e-9, 45), (14e-9, 66), (37e-9, 74), (81e-9, 83)]
ANALYSER_NOISE_DB = -100

HEADER = """\
! SYNTHETIC: computed by examples/antenna_pair.py of ccfd-sim, and not measured.
! Two resonant antennas side by side in a room, with an analyser's noise added.
# MHz S DB R 50
! frequency, then dB and degrees of S11, S21, S12 and S22
"""


def touchstone() -> str:
    detuning = 1j * QUALITY * (FREQUENCY_HZ / RESONANCE_HZ - RESONANCE_HZ / FREQUENCY_HZ)
    feeds = np.exp(-2j * np.pi * FREQUENCY_HZ * 2 * FEED_DELAY_S)
    reflection = feeds * (0.1 + detuning) / (2.1 + detuning)
    air = sum(10 ** (-db / 20) * np.exp(-2j * np.pi * FREQUENCY_HZ * delay) for delay, db in ROUTES)
    coupling = feeds * air * (2 / (2.1 + detuning)) ** 2
    s = np.transpose([reflection, coupling, coupling, reflection])
    noise = np.random.default_rng(1).normal(size=(*s.shape, 2)) @ [1, 1j] / np.sqrt(2)
    s = s + 10 ** (ANALYSER_NOISE_DB / 20) * noise
    lines = []
    for frequency, row in zip(FREQUENCY_HZ, s, strict=True):
        pairs = (f"{20 * np.log10(abs(x)):.4f} {np.angle(x, deg=True):.3f}" for x in row)
        lines.append(f"{frequency / 1e6:.0f} {' '.join(pairs)}\n")
    return HEADER + "".join(lines)


if __name__ == "__main__":
    Path("scenarios/antenna-pair-synthetic.s2p").write_text(touchstone(), "ascii", newline="\n")
