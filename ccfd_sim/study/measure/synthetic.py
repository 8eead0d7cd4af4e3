"""A small capture of a simulated radio, for trying `measure` without hardware."""

import zlib
from io import BytesIO
from pathlib import Path

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_gain
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.disk import is_taken
from ccfd_sim.radio.amplifiers import Rapp
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.waveforms.noise import Noise
from ccfd_sim.waveforms.symbols import gaussian
from ccfd_sim.waveforms.waveform import Bursts

PATHS = ((7.3, to_gain(-40)), (10.6, to_gain(-55, 70)))
DESCRIPTION = (
    "Synthetic, not measured: ccfd-sim's flat noise at 2 samples a symbol, with an I/Q image 35 dB "
    "down and a Rapp amplifier backed off by 10 dB, through paths at 7.3 and 10.6 samples that "
    "lose 40 and 55 dB, over noise 90 dB below the transmit signal."
)


def synthetic_capture(seed: int = 1) -> dict[str, Array]:
    """`tx`, `rx` and `noise` of the radio in `DESCRIPTION`."""

    def streams(name: str) -> np.random.Generator:
        return np.random.default_rng([seed, zlib.crc32(name.encode())])

    waveform, amplifier = Noise(oversampling=2, symbols=8192), Rapp(backoff_db=10)
    samples = range(waveform.samples)
    bursts = Bursts(waveform, waveform.draw(streams, 1, PATHS[-1][0]))
    signal, _ = Transmitter(image_rejection_db=35).modulate(bursts, samples)

    def distortion(times: range, delay: float, skew: float) -> Array:
        return amplifier.distortion(lambda lag: signal(times, delay + lag, skew))

    noise, rx = abs(to_gain(-90)) * gaussian(streams("noise"), 2, len(samples))
    regrowths = Receiver().sample(distortion, samples, [d for d, _ in PATHS], waveform.bandwidth)
    for (delay, gain), regrowth in zip(PATHS, regrowths, strict=True):
        rx += gain * (signal(samples, delay, 0) + regrowth)[0]
    return {"tx": bursts.samples[0], "rx": rx, "noise": noise}


def save_synthetic_capture(path: Path, seed: int = 1) -> None:
    """Write it as a NumPy archive. An existing file, which may be a real capture, is kept."""
    if path.suffix != ".npz":
        raise InputError(f"{path}: the capture is a NumPy archive; end the name with .npz")
    if is_taken(path):
        raise InputError(f"{path}: it exists; remove it or choose another name")
    tx, rx, noise = synthetic_capture(seed).values()
    archive = BytesIO()
    np.savez(archive, tx=tx, rx=rx, noise=noise, fs=20e6, description=DESCRIPTION)
    write_files(path.parent, {path.name: archive.getvalue()}, listed=False)
