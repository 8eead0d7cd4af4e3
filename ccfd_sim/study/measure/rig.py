"""A scenario's cancellers on a capture: what they learn from it, and the row that each earns."""

import hashlib
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.analysis import Cost, survey
from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.model import Model
from ccfd_sim.cancellers.model_filter import ModelFilter
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.decibels import to_db
from ccfd_sim.filters.fixed_point import quantise
from ccfd_sim.recordings import Recording, shared_sample_rate
from ccfd_sim.study.measure.bursts import Cut, predictor, training_rows
from ccfd_sim.study.measure.capture import Capture
from ccfd_sim.study.measure.channel import EstimatedChannel, band_edge
from ccfd_sim.study.measure.holdout import CHUNK, Fitted, Score, Spectrum, noise_power
from ccfd_sim.study.measure.selection import choose_linear
from ccfd_sim.study.scoring.accumulator import profile_bins
from ccfd_sim.study.scoring.closed_form import ClosedForm
from ccfd_sim.study.scoring.result_row import ResultRow, unscored_row
from ccfd_sim.waveforms.noise import Noise

_FRAME, _TONES = 512, 2048


class _Learned(Noise):
    """Noise with the training part's spectrum: what a `matched` filter is matched to."""

    power: tuple[float, ...]
    """At evenly spaced frequencies, in the FFT's order. It sums to 1."""
    band: float

    def stream_covariance_factor(self, samples: Array, delay: Array) -> Array:
        phase = 2 * np.pi * np.outer(samples - delay, np.fft.fftfreq(len(self.power)))
        return np.exp(1j * phase) * np.sqrt(self.power)

    @property
    def bandwidth(self) -> float:
        return self.band


class _Working(NamedTuple):
    """A canceller that is ready to run."""

    reach: tuple[int, int]
    """How far before and after an output it reads."""
    covered: range
    residual: Callable[[range], Array]
    """What it leaves of some samples when it sees the whole reference."""
    on_bursts: Callable[[Cut], tuple[Callable[[Array], Array], Cost]]
    steady_cost: Callable[[], Cost]
    """For one output in mid-stream."""


class Rig:
    """An aligned capture. Whatever is learned from its training part is learned once."""

    def __init__(self, train: float, tx: Recording, rx: Recording, noise: Recording | None) -> None:
        self.recordings = [each for each in (tx, rx, noise) if each is not None]
        shared_sample_rate(*self.recordings)
        self.floor = None if noise is None else noise_power(noise, Spectrum(8))
        self.capture = capture = Capture.align(tx, rx, train)
        training = training_rows(capture)
        self._training = training - training.mean()
        self.bandwidth = band_edge(*self._training)
        self._fitted = cache(partial(Fitted.on, capture))
        self._channel = cache(lambda paths: EstimatedChannel.of(capture, self._linear.model, paths))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for recording in self.recordings:
            digest.update(b"%d" % len(recording))
            for rows in chunked(range(len(recording)), 16 * CHUNK):
                digest.update(recording.read(rows.start, rows.stop).tobytes())
        return digest.hexdigest()

    def row(self, canceller: Canceller, burst: int | None) -> ResultRow:
        """Scored on bursts, or else on the test part as one, with the whole reference known."""
        model = canceller.model
        working = self._model(canceller, model) if model else self._filter(canceller)
        regions, details = np.full(3, np.nan), {}
        if burst is None:
            rows = self.capture.tested(working.covered)
            result = whole = self._untruncated(working, Cut(self.capture, rows, 1, 1))
            cost, bursts, regions[1] = working.steady_cost(), 1, result.residual_db
            cost = cost._replace(multiplies=round(cost.multiplies * len(rows)))
        else:
            cut = Cut.of(self.capture, burst, working.covered)
            (rebuild, cost), bursts = working.on_bursts(cut), cut.bursts
            # A head that extrapolates far can overflow; its residual is then infinite.
            with np.errstate(over="ignore", invalid="ignore"):
                result, profile = cut.score(rebuild, self._linear.constant)
            whole = self._untruncated(working, cut)
            head = max(working.reach[0], 0)
            parts = np.split(profile, [head, max(head, burst - working.reach[1])])
            regions = to_db(np.array([part.mean() if part.size else np.nan for part in parts]))
            details["profile"] = _profile(profile)
        level = np.nan_to_num(result.residual_db, nan=np.inf, posinf=np.inf)
        columns = unscored_row(ClosedForm(cost)) | {
            "relative_rms": np.power(10.0, level / 20),
            "residual_db": level,
            "cancellation_db": -level,
            **dict(zip(("ci_low_db", "ci_high_db"), result.interval_db, strict=True)),
            **dict(zip(("head_db", "steady_db", "tail_db"), regions, strict=True)),
            "untruncated_db": whole.residual_db,
            "bursts": bursts,
        }
        if self.floor:
            columns["above_floor_db"] = level + to_db(result.received_power / self.floor)
        return ResultRow(columns | {"stopped": "bursts"}, details | {"groups": result.groups})

    def _untruncated(self, working: _Working, cut: Cut) -> Score:
        result, offset = Score(cut.bursts * cut.scored), self._linear.constant
        for chunk in cut.chunks():
            received = self.capture.received(chunk) - offset
            result.add(cut.split(working.residual(chunk)), cut.split(received))
        return result

    @cached_property
    def _linear(self) -> Fitted:
        """It gives the receiver's DC offset, and the delays among which paths are sought."""
        return self._fitted(choose_linear(self.capture))

    @cached_property
    def _signal(self) -> _Learned:
        from scipy.signal import welch

        frame = min(_FRAME, self._training.shape[1] // 2)
        options = {"nperseg": frame, "nfft": _TONES, "detrend": False, "return_onesided": False}
        power = welch(self._training, window="blackmanharris", **options)[1].sum(axis=0)
        return _Learned(oversampling=1, power=(power / power.sum()).tolist(), band=self.bandwidth)

    def _model(self, canceller: Canceller, model: Model) -> _Working:
        fitted, reach = self._fitted(model), model.reach(0)
        ends = {end: getattr(canceller, end) for end in ("head", "tail")}
        learned = {end: design for end, design in ends.items() if isinstance(design, Matched)}
        designed = canceller.replace(**dict.fromkeys(learned))

        def on_bursts(cut: Cut) -> tuple[Callable[[Array], Array], Cost]:
            length, outputs = cut.length, range(cut.scored)
            filter = ModelFilter(designed, model, Noise(oversampling=1, symbols=length), 0)
            matrices = dict.fromkeys(ends, np.zeros((0, 0)))
            for end, design in learned.items():
                matrix = predictor(cut, model, end, design.order, design.noise_db)
                matrices[end] = matrix if design.bits is None else quantise(matrix, design.bits)
            (head, tail), first = matrices.values(), filter.margin

            def rebuild(x: Array) -> Array:
                wide = filter.extend(x, outputs)
                wide[:, first - len(head) : first] = x[:, : head.shape[1]] @ head.T
                wide[:, first + length :][:, : len(tail)] = x[:, length - tail.shape[1] :] @ tail.T
                return filter.predict(wide, fitted.weights, outputs)

            cost = filter.cost(outputs)
            return rebuild, cost._replace(
                multiplies=cost.multiplies + int(np.count_nonzero(head) + np.count_nonzero(tail)),
                lookahead=max(cost.lookahead, head.shape[1] - 1),
            )

        steady = partial(Cost, model.multiplies, max(reach[1], 0), np.nan, np.nan)
        residual = partial(fitted.residual, self.capture)
        return _Working(reach, self.capture.covered(model), residual, on_bursts, steady)

    def _filter(self, canceller: Canceller) -> _Working:
        capture, offset = self.capture, self._linear.constant
        channel = self._channel(getattr(canceller.csi, "paths", None))
        paths = tuple((channel.delays - capture.delay).tolist()), tuple(channel.gains.tolist())

        def sized(length: int) -> PathFilter:
            return PathFilter(canceller, self._signal.replace(symbols=length), *paths)

        def residual(rows: range) -> Array:
            plain, outputs = sized(len(rows)).plain, range(len(rows))
            window = plain.window(outputs)
            x = capture.reference(rows.start + window.start, rows.start + window.stop)
            return capture.received(rows) - offset - plain.apply(x[None], outputs)[0]

        def on_bursts(cut: Cut) -> tuple[Callable[[Array], Array], Cost]:
            filter, outputs = sized(cut.length), range(cut.scored)
            return lambda x: filter.apply(x, outputs) + offset, survey(filter, outputs)[0]

        def steady_cost() -> Cost:
            length = min(CHUNK, len(capture.test))
            cost = survey(sized(length).plain, range(length))[0]
            return cost._replace(multiplies=cost.multiplies / length)

        before, body = sized(CHUNK).regions(range(CHUNK))
        covered = range(capture.delay + before, capture.delay + len(capture.tx) + body - CHUNK)
        return _Working((before, CHUNK - body), covered, residual, on_bursts, steady_cost)


def _profile(power: Array) -> dict[str, Array]:
    bins = profile_bins(range(power.size))
    sample = np.unique(bins, return_index=True)[1]
    return {
        "sample": sample,
        "error_db": to_db(np.bincount(bins, power) / np.bincount(bins)),
        "exact_db": np.full(sample.size, np.nan),
        "scored": np.full(sample.size, True),
    }
