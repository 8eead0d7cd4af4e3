"""An impairment: one stage of the radio's signal chain."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Literal, get_args

from ccfd_sim.core.block import Block
from ccfd_sim.core.errors import UserCodeError
from ccfd_sim.waveforms.waveform import Waveform

Position = Literal[
    "reference",
    "dac",
    "modulator",
    "upconverter",
    "transmitter",
    "receiver",
    "downconverter",
    "demodulator",
    "clock",
    "adc",
]
"""The places in the chain, in the order in which the signal meets them."""

POSITIONS: tuple[Position, ...] = get_args(Position)
SAMPLED: tuple[Position, ...] = ("reference", "adc")
"""The positions at which the signal is a sequence of samples, not a function of time."""


class Impairment(Block):
    """A fault of the hardware. To add one, subclass this and write `apply`.

    The simulation, the closed form, the causes and the report's assumptions all read the one
    list of a radio's impairments, so none of them needs to hear of a new one.
    """

    label: ClassVar[str]
    """Its name among the causes and the assumptions; its `kind` unless it says otherwise."""
    position: ClassVar[Position] = "transmitter"
    """Where in the chain it acts. "transmitter" is the output of the power amplifier, and
    "receiver" the receiver's input, behind the analog canceller."""
    linear: ClassVar[bool] = False
    """Whether the closed form still holds. It does only for noise stated as `reference_noise`."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if cls.position not in POSITIONS:
            raise TypeError(f"{cls.__name__}.position must be one of: {', '.join(POSITIONS)}")
        if not hasattr(cls, "label"):
            cls.label = getattr(cls, "kind", cls.__name__)

    @abstractmethod
    def apply(self, signal: Any) -> Any:
        """Return the signal after this stage, made by `signal.map` or `signal.add_noise`."""

    def __call__(self, signal: Any) -> Any:
        """Apply the stage. An exception in one that a user wrote is reported as theirs."""
        try:
            return self.apply(signal)
        except Exception as error:
            if isinstance(error, MemoryError) or type(self).__module__.startswith("ccfd_sim."):
                raise
            raise UserCodeError.of(
                f"your impairment {type(self).__name__} failed", error
            ) from error

    @property
    def reference_noise(self) -> float:
        """The power of the white noise that it adds to the canceller's reference."""
        return 0.0

    @property
    def depends_on_time(self) -> bool:
        """Whether its effect grows from burst to burst until the next pilot."""
        return False

    def reach(self, samples: int, waveform: Waveform) -> int:
        """Return how far from any of so many samples it may read, for a stage with memory."""
        return 0


def in_chain_order(impairments: Iterable[Impairment]) -> tuple[Impairment, ...]:
    """Sort impairments by position. Those at one position keep their order."""
    return tuple(sorted(impairments, key=lambda stage: POSITIONS.index(stage.position)))
