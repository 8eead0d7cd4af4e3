"""What is learned once about a recorded radio, from the training part and the noise recording."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.estimation.selection import fitted_linear
from ccfd_sim.cancellers.learned_prediction import training_rows
from ccfd_sim.cancellers.models.basis import BasisPredictor
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.energy import energy
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.spectra import band_edge, band_spectrum
from ccfd_sim.radio.paths import PathState
from ccfd_sim.recordings import Recording, shared_sample_rate, warn_of_disagreements
from ccfd_sim.sources.recorded.capture import Capture
from ccfd_sim.sources.recorded.synchronisation.summary import (
    synchronisation_record,
    synchronisation_warnings,
)
from ccfd_sim.sources.recorded.synchronisation.synchronise import Overrides
from ccfd_sim.waveforms.leakage import measured_leakage_db
from ccfd_sim.waveforms.statistics import MeasuredSpectrum

MAX_NOISE_SAMPLES = 2**22

_MIN_NOISE_SAMPLES = 16
_HASHED_SAMPLES = 2**18  # at a time
_SPECTRUM_FRAME = 512
_MAIN_LOBE_BINS = 4  # on either side, of the Blackman-Harris window
_SPECTRUM_TONES = 2048  # so that the covariance does not repeat within the longest filter


class RecordedRadio:
    """An aligned capture, with what every canceller on it is told in advance."""

    def __init__(
        self,
        tx: Recording,
        rx: Recording,
        noise: Recording | None = None,
        train: float = 0.9,
        overrides: Overrides | None = None,
    ) -> None:
        self.recordings = {"tx": tx, "rx": rx} | ({} if noise is None else {"noise": noise})
        self.sample_rate_hz = shared_sample_rate(*self.recordings.values())
        self.capture = Capture.align(tx, rx, train, overrides)
        self.training = self.capture.as_training()
        self.noise_power: float | None = None
        if noise is not None:
            warn_of_disagreements(rx, noise)  # aligning has compared tx with rx
            samples = self.noise_samples()
            self.noise_power = energy(samples) / samples.size

    @property
    def has_antennas(self) -> bool:
        """Whether either recording has several channels."""
        return max(self.capture.tx.channels, self.capture.rx.channels) > 1

    @cached_property
    def synchronisation(self) -> dict[str, Any]:
        """What synchronisation found and its warnings, as run.json stores them."""
        capture, rate = self.capture, self.sample_rate_hz
        found, timeline = capture.synchronisation, capture.synchronisation.timeline
        held_out = capture.loop.held_out if capture.loop else None
        return synchronisation_record(found, rate) | {
            "test_start": timeline.sample_at(capture.parts.test[0].start),
            "loop_held_out": held_out,
            "warnings": synchronisation_warnings(found, held_out, rate),
        }

    def noise_samples(self) -> Array:
        """Return the noise (rx antennas, samples) without its DC, which every canceller removes."""
        noise, rx = self.recordings["noise"], self.recordings["rx"]
        if noise.channels != rx.channels:
            raise InputError(
                f"{noise.name} and {rx.name} have {noise.channels} and {rx.channels} channels; "
                "give one channel of noise for each that was received"
            )
        samples = np.atleast_2d(noise.read(0, MAX_NOISE_SAMPLES // noise.channels))
        if len(noise) < _MIN_NOISE_SAMPLES or (samples == samples[:, :1]).all(axis=1).any():
            raise InputError(
                f"{noise.name}: not noise; give at least {_MIN_NOISE_SAMPLES} noisy samples on "
                "each channel"
            )
        return samples - samples.mean(axis=1, keepdims=True)

    @cached_property
    def noise_powers(self) -> Array:
        """The noise power at each receive antenna."""
        return np.array([energy(own) / own.size for own in self.noise_samples()])

    @cached_property
    def noise_densities(self) -> Array:
        """For each receive antenna, the power of a white noise as dense as its noise in band."""
        in_band = (band_spectrum(own, self.bandwidth) for own in self.noise_samples())
        return np.array([energy(bins) / bins.size for bins in in_band])

    @cached_property
    def linear(self) -> BasisPredictor:
        """The best linear fit. It gives the DC offset, and the delays among which paths lie."""
        return fitted_linear(self.training)

    @cached_property
    def context(self) -> Context:
        before, after = self.linear.reach
        tx, rx = self.training.antennas
        paths = tuple(PathState(0.0, 1.0, tx=t, rx=r) for r in range(rx) for t in range(tx))
        return Context(
            channel_states=(paths,),
            tx_antennas=tx,
            rx_antennas=rx,
            delay_search=(-after - 1, before + 1),
            training=self.training,
            recorded=True,
            leakage_db=self.leakage_db,
            dc_offsets=tuple(map(complex, self.linear.constant)),
        )

    @cached_property
    def reference_power(self) -> float:
        """The mean power of the transmit signal in the training part."""
        rows = training_rows(self.training)
        return energy(rows) / rows.size

    @cached_property
    def bandwidth(self) -> float:
        """The band edge of the transmit signal, as a fraction of Nyquist."""
        return band_edge(self._reference_rows())

    @cached_property
    def spectrum(self) -> MeasuredSpectrum:
        """The transmit signal's spectrum, which a `matched` filter is matched to."""
        from scipy.signal import welch

        rows = self._reference_rows()
        _, power = welch(
            rows,
            window="blackmanharris",
            nperseg=min(_SPECTRUM_FRAME, rows.shape[1] // 2),
            nfft=_SPECTRUM_TONES,
            detrend=False,
            return_onesided=False,
        )
        return MeasuredSpectrum(tuple(power.sum(axis=0) / np.sum(power)), self.bandwidth)

    @cached_property
    def leakage_db(self) -> float | None:
        """The share of the transmit signal's power that lies outside its band."""
        frame = min(_SPECTRUM_FRAME, self._reference_rows().shape[1] // 2)
        resolution = 2 * _MAIN_LOBE_BINS / frame
        return measured_leakage_db(np.array(self.spectrum.power), self.bandwidth, resolution)

    @cached_property
    def digest(self) -> str:
        """A hash of every sample, which tells whether saved work still holds."""
        digest = hashlib.sha256()
        for recording in self.recordings.values():
            digest.update(b"%d" % len(recording))
            for rows in chunked(range(len(recording)), _HASHED_SAMPLES):
                digest.update(recording.read(rows.start, rows.stop).tobytes())
        return digest.hexdigest()

    def _reference_rows(self) -> Array:
        rows = training_rows(self.training)
        return rows - rows.mean()
