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
from ccfd_sim.radio.chain import self_interference
from ccfd_sim.radio.radio import Radio
from ccfd_sim.radio.transmission import Transmission
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.waveforms.noise import Noise
from ccfd_sim.waveforms.random_streams import RandomStreams
from ccfd_sim.waveforms.symbols import gaussian
from ccfd_sim.waveforms.waveform import Bursts

PATHS = (
    {"delay": 7.3, "attenuation_db": 40},
    {"delay": 10.6, "attenuation_db": 55, "phase_deg": 70},
)
DESCRIPTION = (
    "Synthetic, not measured: ccfd-sim's flat noise at 2 samples a symbol, with an I/Q image 35 dB "
    "down and a Rapp amplifier backed off by 10 dB, through paths at 7.3 and 10.6 samples that "
    "lose 40 and 55 dB, over noise 90 dB below the transmit signal."
)


def synthetic_capture(seed: int = 1) -> dict[str, Array]:
    """`tx`, `rx` and `noise` of the radio in `DESCRIPTION`."""

    def streams(name: str) -> np.random.Generator:
        return np.random.default_rng([seed, zlib.crc32(name.encode())])

    radio = Radio(
        waveform=Noise(oversampling=2, symbols=8192),
        transmitter=Transmitter(image_rejection_db=35, amplifier=Rapp(backoff_db=10)),
        channel={"paths": PATHS},
    )
    samples = range(radio.waveform.samples)
    bursts = Bursts(radio.waveform, radio.waveform.draw(streams, 1, radio.latest))
    # No stage of this radio draws random numbers or depends on the time.
    unused = RandomStreams(seed, "burst", range(1))
    paths, time = radio.channel_states[0], np.zeros(1)
    sent = Transmission(radio.waveform, paths, unused, range(1), unused, time, time)
    echo = self_interference(radio, [bursts], samples, sent)[0, 0]
    noise, floor = abs(to_gain(-90)) * gaussian(streams("noise"), 2, len(samples))
    return {"tx": bursts.samples[0], "rx": floor + echo, "noise": noise}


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
