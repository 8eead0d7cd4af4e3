"""Converting the times that a scenario gives in seconds to samples."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.core.series import Series

MAX_SPAN = 1e15

Value = TypeVar("Value")
Span = Annotated[float, Field(ge=0, le=MAX_SPAN)]
KeyPath = tuple[str | int, ...]

_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


class Timed(Block):
    """A block whose times may each be given in samples (`delay`) or in seconds (`delay_s`)."""

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        for name in given:
            if f"{name}_s" in given:
                raise ValueError(f"give {name} (samples) or {name}_s (seconds), not both")
        return self


def on_clock(value: Value, sample_rate_hz: float | None, key_path: KeyPath = ()) -> Value:
    """Return `value` with every key in seconds (`delay_s`) replaced by that in samples (`delay`).

    Nested blocks are converted too. An error names the key in seconds that the user gave.
    `key_path` is where `value` lies in the table that is being validated.
    """
    if isinstance(value, tuple) and value and isinstance(value[0], Block):
        items = (on_clock(item, sample_rate_hz, (*key_path, at)) for at, item in enumerate(value))
        return tuple(items)  # type: ignore[return-value]
    if not isinstance(value, Block):
        return value
    changes = _changes(value, sample_rate_hz, key_path)
    try:
        return value.replace(**changes) if changes else value
    except ValidationError as error:
        raise _in_seconds(error, sample_rate_hz or 1.0, key_path) from None


def _changes(block: Block, sample_rate_hz: float | None, key_path: KeyPath) -> dict[str, Any]:
    """Return the fields of a block that converting to samples changes, with their new values."""
    changes: dict[str, Any] = {}
    for name in sorted(block.model_fields_set):
        given = getattr(block, name)
        if given is None:
            continue
        if sample_rate_hz is None and name.endswith(("_s", "_hz")) and name != "bandwidth_hz":
            raise _validation_error(
                key_path, f"{name} needs a sample rate; set sample_rate_hz at the top"
            )
        if sample_rate_hz and name.endswith("_s"):
            changes |= {name: None, name[:-2]: _samples(given, sample_rate_hz)}
            continue
        converted = on_clock(given, sample_rate_hz, (*key_path, name))
        if converted is not given and converted != given:
            changes[name] = converted
    return changes


def _samples(seconds: Any, sample_rate_hz: float) -> Any:
    """Convert a time, or a tuple of times, from seconds to samples."""
    if isinstance(seconds, Series):
        return seconds.derived(
            "samples", sample_rate_hz, lambda: Series(_samples(tuple(seconds), sample_rate_hz))
        )
    if isinstance(seconds, tuple):
        return tuple(_samples(time, sample_rate_hz) for time in seconds)
    # 250 ns at 20 MHz must be 5 samples, not a hair more: the score starts at its ceiling.
    return float(f"{seconds * sample_rate_hz:.14g}")


def _in_seconds(
    error: ValidationError, sample_rate_hz: float, key_path: KeyPath
) -> ValidationError:
    """Restate the first validation error about a time in samples for the key in seconds."""
    problem = error.errors()[0]
    bounds = [
        (word, problem["ctx"][key])
        for key, word in _BOUNDS.items()
        if key in problem.get("ctx", {})
    ]
    if not bounds:
        return _validation_error(
            (*key_path, *problem["loc"]), problem["msg"].removeprefix("Value error, ")
        )
    name, *index = problem["loc"]
    samples, (word, bound) = problem["input"], bounds[0]
    return _validation_error(
        (*key_path, f"{name}_s", *index),
        f"{samples / sample_rate_hz:.12g} s is {samples:,.12g} samples at sample_rate_hz = "
        f"{sample_rate_hz:.12g}; give {word} {bound / sample_rate_hz:.12g} s, "
        f"which is {bound:,.12g} samples",
    )


def _validation_error(key_path: KeyPath, message: str) -> ValidationError:
    """An error that pydantic reports at `key_path`, within the table that it is validating."""
    context = {"error": ValueError(message)}
    return ValidationError.from_exception_data(
        "time", [{"type": "value_error", "loc": key_path, "input": None, "ctx": context}]
    )
