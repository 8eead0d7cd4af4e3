"""Times given in seconds, put on the sample clock."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, model_validator

from ccfd_sim.block import Block

Value = TypeVar("Value")
Span = Annotated[float, Field(ge=0, le=1e15)]


class Timed(Block):
    """A block whose times may each be given in samples (`delay`) or in seconds (`delay_s`)."""

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        for name in given:
            if f"{name}_s" in given:
                raise ValueError(f"give {name} (samples) or {name}_s (seconds), not both")
        return self


def on_clock(value: Value, sample_rate_hz: float | None) -> Value:
    """`value` with every `…_s` key, at any depth, turned into its twin in samples."""
    if isinstance(value, tuple):
        return tuple(on_clock(item, sample_rate_hz) for item in value)  # type: ignore[return-value]
    if not isinstance(value, Block):
        return value
    changes: dict[str, Any] = {}
    for name in sorted(value.model_fields_set):
        given = getattr(value, name)
        if given is None:
            continue
        if sample_rate_hz is None and name.endswith(("_s", "_hz")) and name != "bandwidth_hz":
            raise ValueError(f"{name} needs a sample rate; set sample_rate_hz at the top")
        if sample_rate_hz and name.endswith("_s"):
            changes |= {name: None, name[:-2]: _samples(given, sample_rate_hz)}
        elif (converted := on_clock(given, sample_rate_hz)) != given:
            changes[name] = converted
    return value.replace(**changes) if changes else value


def _samples(seconds: Any, sample_rate_hz: float) -> Any:
    if isinstance(seconds, tuple):
        return tuple(_samples(each, sample_rate_hz) for each in seconds)
    # 250 ns at 20 MHz must be 5 samples, not a hair more: the score starts at its ceiling.
    return float(f"{seconds * sample_rate_hz:.14g}")
