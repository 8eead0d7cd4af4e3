"""A sweep point whose signals are a recording's."""

import multiprocessing
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_serializer, model_validator

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.csi import Adaptive, Estimated
from ccfd_sim.cancellers.settings import CancellerSettings, Defaults
from ccfd_sim.cancellers.training import sample_count
from ccfd_sim.core.block import Block
from ccfd_sim.core.errors import InputWarning
from ccfd_sim.hardware.limits import NoDatapathError, obstacle
from ccfd_sim.recordings import files_of, read_argument
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio
from ccfd_sim.sources.recorded.source import LONGEST_BURST, RecordedSource
from ccfd_sim.sources.recorded.synchronisation.synchronise import Overrides
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.scenario import Scenario

_PILOT_KEYS = {"pilot", "period", "period_s", "trigger_db", "compute", "compute_s"}


class Recorded(Block):
    """Measured signals, in place of `waveform` and `channel`. Beside it a file takes only `title`,
    `author`, `revision`, `date`, `canceller`, `sweep` and `require`."""

    tx: str = Field(min_length=1)
    """What was sent: FILE, or FILE:name for a variable, from the scenario file's folder."""
    rx: str = Field(min_length=1)
    """What was received meanwhile. Here and in `tx`, each channel is an antenna."""
    noise: str | None = Field(None, min_length=1)
    """The receiver alone, which gives the noise floor."""
    train: float = Field(0.9, gt=0, lt=1)
    """The share to fit on. The rest is scored."""
    burst: int | None = Field(None, ge=2, le=LONGEST_BURST)
    """Cut the test part into bursts of this many samples, and hide the reference outside each."""
    delay: int | None = None
    """The echo's delay in whole samples, in place of a search."""
    start: int | None = Field(None, ge=0)
    """The first sample of `rx` to use, whatever synchronisation finds there."""
    stop: int | None = Field(None, ge=1)
    """Use only the samples of `rx` before this one, whatever synchronisation finds there."""

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        self.source()
        return self

    def source(self) -> RecordedSource:
        return RecordedSource(self.radio, self.burst)

    @property
    def radio(self) -> RecordedRadio:
        """Each process opens the files for itself, because a long recording cannot be sent."""
        return _opened(self.train, Overrides(self.delay, self.start, self.stop), *self._files)

    @cached_property
    def _files(self) -> tuple[Any, ...]:
        names = self.tx, self.rx, self.noise
        stamps = tuple(stamp for name in names if name for stamp in _stamps(name))
        return names, Path.cwd(), stamps


@lru_cache(maxsize=4)
def _opened(
    train: float, overrides: Overrides, names: tuple[str | None, ...], folder: Path, _stamps: object
) -> RecordedRadio:
    """Read and align the files once for all sweep points, and again if their stamps change."""
    # Messages name a file as it was given, unless a worker is elsewhere.
    folder = Path() if folder == Path.cwd() else folder
    tx, rx, *noise = (read_argument(name, folder, antennas=True) for name in names if name)
    radio = RecordedRadio(tx, rx, noise[0] if noise else None, train, overrides)
    if multiprocessing.current_process().name == "MainProcess":  # workers would repeat them
        for note in _named_warnings(radio):
            warnings.warn(note, InputWarning, stacklevel=2)
    return radio


def _named_warnings(radio: RecordedRadio) -> list[str]:
    return [f"{radio.capture.rx.name}: {note}" for note in radio.synchronisation["warnings"]]


def _stamps(argument: str) -> Iterator[tuple[int, int, int]]:
    """Yield what tells that a file which `argument` may mean has been written again."""
    for file in files_of(argument):
        with suppress(OSError, ValueError):
            status = file.stat()
            yield status.st_ino, status.st_size, status.st_mtime_ns


class _WithRecording(Block):
    """A base, so that the recording is validated before the cancellers that inherit from it."""

    recording: Recorded


class RecordedScenario(Experiment, _WithRecording):
    """A scenario file with a recording, with each swept key at one of its values."""

    floor_key = "recording.noise"

    @property
    def has_floor(self) -> bool:
        return self.recording.noise is not None

    @cached_property
    def extent(self) -> tuple[int, int]:
        runs, burst = self.recording.radio.capture.scored, self.recording.burst
        return (sum(len(run) // burst for run in runs), burst) if burst else (1, sample_count(runs))

    @property
    def capture_record(self) -> dict[str, Any]:
        radio = self.recording.radio
        notes = [note for file in radio.recordings.values() for note in file.measurement_warnings]
        notes += _named_warnings(radio)
        return radio.synchronisation | {"name": radio.capture.rx.name, "warnings": notes}

    @property
    def digest(self) -> str:
        return self.recording.radio.digest

    @classmethod
    def defaults(cls, tables: dict[str, Any]) -> Defaults:
        if "recording" not in tables:
            return Defaults(recorded=True)
        radio = tables["recording"].radio
        return Defaults(radio.bandwidth, leakage_db=radio.leakage_db, recorded=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_simulation(cls, table: Any) -> Any:
        simulated = Scenario.model_fields.keys() - cls.model_fields.keys()
        if isinstance(table, dict) and (keys := [key for key in table if key in simulated]):
            raise ValueError(
                f"{', '.join(keys)}: only for a simulated radio; leave that out, or [recording]"
            )
        return table

    @field_serializer("canceller", mode="wrap")
    def _without_pilots(self, cancellers: Any, dump: Any) -> Any:
        tables = dump(cancellers)
        for table in tables:
            del table["csi"]["pilot"]
        return tables

    @model_validator(mode="after")
    def _check_cancellers(self) -> Self:
        for canceller in self.canceller:
            if errors := "; ".join(self._errors(canceller)):
                raise ValueError(f'canceller "{canceller.name}": {errors}')
        return self

    def _errors(self, canceller: CancellerSettings) -> Iterator[str]:
        csi = canceller.csi
        unused = [f"csi.{key}" for key in sorted(csi.model_fields_set & _PILOT_KEYS)]
        if not isinstance(csi, Estimated | Adaptive):
            unused = [f'csi kind "{csi.kind}"']
        for key in unused:
            yield f"{key} means nothing on a recording, whose training part is the pilot; remove it"
        if canceller.model and getattr(csi, "paths", None):
            yield "csi.paths goes with a filter; remove it"
        antennas = Context.of_antennas(self.recording.radio.training)
        if canceller.datapath and (reason := obstacle(canceller, antennas)):
            yield str(NoDatapathError.because(reason))
        if getattr(canceller.model, "delay_s", None) is not None:
            yield "model.delay_s is for a simulated radio; give model.delay in samples"
        if canceller.causal:
            yield "causal needs the true delay, which two recorders' offset hides; remove it"
        if canceller.delay_line == "kept":
            yield 'delay_line = "kept" would show what recording.burst hides; remove it'
        if (canceller.head or canceller.tail) and self.recording.burst is None:
            yield "a head or tail needs bursts; set recording.burst"
