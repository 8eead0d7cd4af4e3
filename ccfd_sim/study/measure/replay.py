"""A sweep point whose signals are a recording's."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.csi import Estimated
from ccfd_sim.core.block import Block
from ccfd_sim.recordings import files_of, read_argument, warn_of_disagreements
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.measure.bursts import LONGEST_BURST, check_burst
from ccfd_sim.study.measure.rig import Rig
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.study.scoring.result_row import ResultRow

ROLES = ("tx", "rx", "noise")


class Recorded(Block):
    """Measured signals, in place of `waveform` and `channel`. Beside it a file takes only `title`,
    `canceller`, `sweep` and `require`."""

    tx: str = Field(min_length=1)
    """What was sent: FILE, or FILE:name for a variable, from the scenario file's folder."""
    rx: str = Field(min_length=1)
    """What was received meanwhile."""
    noise: str | None = Field(None, min_length=1)
    """The receiver alone, which gives the noise floor."""
    train: float = Field(0.9, gt=0, lt=1)
    """The share to fit on. The rest is scored."""
    burst: int | None = Field(None, ge=2, le=LONGEST_BURST)
    """Cut the test part into bursts of this many samples, and hide the reference outside each."""

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        check_burst(self.rig.capture, self.burst or 2)
        return self

    @property
    def rig(self) -> Rig:
        """Each process opens the files for itself, because a long recording cannot be sent."""
        return _rig(self.train, *self._files)

    @cached_property
    def _files(self) -> tuple[Any, ...]:
        names = self.tx, self.rx, self.noise
        return names, Path.cwd(), tuple(stamp for name in names if name for stamp in _stamps(name))


@lru_cache(maxsize=4)
def _rig(train: float, names: tuple[str | None, ...], folder: Path, _stamps: object) -> Rig:
    # Messages name a file as it was given, unless a worker is elsewhere.
    folder = Path() if folder == Path.cwd() else folder
    recordings: list[Any] = [name and read_argument(name, folder) for name in names]
    if names[2]:  # aligning compares the other two
        warn_of_disagreements(*recordings[1:])
    return Rig(train, *recordings)


def _stamps(argument: str) -> Iterator[tuple[int, int, int]]:
    """What tells that a file which `argument` may mean has been written again."""
    for file in files_of(argument):
        with suppress(OSError, ValueError):
            status = file.stat()
            yield status.st_ino, status.st_size, status.st_mtime_ns


class _Source(Block):
    """A base, so that the recording is validated before the cancellers that inherit from it."""

    recording: Recorded


class RecordedScenario(Experiment, _Source):
    """A scenario file with a recording, with each swept key at one of its values."""

    floor_key = "recording.noise"

    @property
    def has_floor(self) -> bool:
        return self.recording.noise is not None

    @cached_property
    def extent(self) -> tuple[int, int]:
        samples = len(self.recording.rig.capture.test)
        length = self.recording.burst or samples
        return samples // length, length

    @property
    def digest(self) -> str:
        return self.recording.rig.digest

    def row(self, index: int) -> ResultRow:
        return self.recording.rig.row(self.canceller[index], self.recording.burst)

    @classmethod
    def inherited(cls, tables: dict[str, Any]) -> dict[str, Any]:
        return {"bandwidth": tables["recording"].rig.bandwidth} if "recording" in tables else {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_simulation(cls, table: Any) -> Any:
        simulated = Scenario.model_fields.keys() - cls.model_fields.keys()
        if isinstance(table, dict) and (keys := [key for key in table if key in simulated]):
            raise ValueError(
                f"{', '.join(keys)}: only for a simulated radio; leave that out, or [recording]"
            )
        return table

    @field_validator("canceller", mode="before")
    @classmethod
    def _learn(cls, tables: Any) -> Any:
        """Nobody knows a real channel, and a real receiver has a DC offset."""

        def learning(table: dict[str, Any]) -> dict[str, Any]:
            if isinstance(table.get("model"), dict):
                table = table | {"model": {"constant": True} | table["model"]}
            return {"csi": Estimated()} | table

        if not isinstance(tables, list | tuple):
            return tables
        return [learning(table) if isinstance(table, dict) else table for table in tables]

    @field_serializer("canceller", mode="wrap")
    def _without_pilots(self, cancellers: Any, dump: Any) -> Any:
        tables = dump(cancellers)
        for table in tables:
            del table["csi"]["pilot"]
        return tables

    @model_validator(mode="after")
    def _check_cancellers(self) -> Self:
        for canceller in self.canceller:
            if faults := "; ".join(self._faults(canceller)):
                raise ValueError(f'canceller "{canceller.name}": {faults}')
        return self

    def _faults(self, canceller: Canceller) -> Iterator[str]:
        csi = canceller.csi
        unused = [f"csi.{key}" for key in sorted(csi.model_fields_set - {"paths"})]
        if not isinstance(csi, Estimated):
            unused = [f'csi kind "{csi.kind}"']
        for key in unused:
            yield f"{key} means nothing on a recording, whose training part is the pilot; remove it"
        if canceller.model and getattr(csi, "paths", None):
            yield "csi.paths goes with a filter; remove it"
        if canceller.causal:
            yield "causal needs the true delay, which two recorders' offset hides; remove it"
        if canceller.delay_line == "kept":
            yield 'delay_line = "kept" would show what recording.burst hides; remove it'
        if (canceller.head or canceller.tail) and self.recording.burst is None:
            yield "a head or tail needs bursts; set recording.burst"
