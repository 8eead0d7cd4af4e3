"""A user's own canceller: any object with `fit` and `predict`."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from pydantic import model_serializer

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.models.model import Model, Predictor
from ccfd_sim.cancellers.models.user_object import attributes_of, described, rebuilt
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.block import PYTHON_KIND
from ccfd_sim.core.errors import InputError, UserCodeError

MAX_SPAN = 2**14
MAX_TRAINING_SAMPLES = 2**22
"""The longest training signal that is handed over as arrays: 128 MB for the two."""

_ASSUMED_REACH = 64  # on either side of the echo, for an object that states no span
_ASSUMED_LAG = 4  # of a recording's strongest echo, which suits causal and centred taps alike


def is_user_model(value: Any) -> bool:
    """Return whether an object, or a class, has the methods `fit` and `predict`."""
    return callable(getattr(value, "fit", None)) and callable(getattr(value, "predict", None))


class UserModel(Model):
    """Wraps the user's object, which is never changed: every use works on a deep copy."""

    kind = "python"

    instance: Any
    number: int | None = None
    """Tells it from other objects of a sweep that have the same description."""

    def description(self) -> dict[str, Any]:
        """Return what is stored of it: the name of its class, and its plain attributes."""
        kind = PYTHON_KIND + type(self.instance).__name__
        number = {"object": self.number} if self.number else {}
        return {"kind": kind, **described(attributes_of(self.instance)), **number}

    @model_serializer
    def _serialise(self) -> dict[str, Any]:
        return self.description()

    def replace(self, **changes: Any) -> Self:
        """Return a new object, made with some of its constructor's arguments changed."""
        return type(self)(instance=rebuilt(self.instance, changes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserModel) and other.instance is self.instance

    def __hash__(self) -> int:
        return id(self.instance)

    def start(self, context: Context) -> Predictor:
        return UserPredictor(self.instance, context)

    def reach(self, context: Context) -> Span:
        return placement(self.instance, context)[0]

    def shortest_pilot(self, context: Context) -> int:
        return 1


class UserPredictor(Predictor):
    """Calls a copy of the user's object, without the antenna axis where there is one each way."""

    def __init__(self, original: Any, context: Context) -> None:
        super().__init__(context)
        self.name = type(original).__name__
        with self._users_code("could not be copied"):
            self.instance = copy.deepcopy(original)
        self.reach, self._advance = placement(original, context)
        self._single = context.tx_antennas == context.rx_antennas == 1

    @property
    def multiplies(self) -> float:  # type: ignore[override]
        stated = getattr(self.instance, "multiplies", None)
        return float(stated) if isinstance(stated, Real) else math.nan

    def fit(self, training: Training) -> None:
        rows = (training.unbroken or training.samples)[-MAX_TRAINING_SAMPLES:]
        early = range(rows.start + self._advance, rows.stop + self._advance)
        reference, received = training.reference(early).copy(), training.received(rows).copy()
        if self._single:
            reference, received = reference[0], received[0]
        with self._users_code("failed in fit"):
            self.instance.fit(reference, received)

    def predict(self, reference: Array, outputs: range) -> Array:
        before = max(self.reach.before + self._advance, 0)
        after = max(self.reach.after - self._advance, 0)
        first = outputs.start + self._advance - before
        x = padded(reference, first, outputs.stop + self._advance + after).copy()
        expected: tuple[int, ...] = (len(x), self.context.rx_antennas, x.shape[-1])
        if self._single:
            x = x[:, 0]
            expected = x.shape
        with self._users_code(f"failed in predict, on a batch of shape {x.shape}"):
            y = self.instance.predict(x)
        y = self._checked(y, expected).reshape(len(x), self.context.rx_antennas, -1)
        return y[..., before : before + len(outputs)].astype(complex)

    def _checked(self, result: Any, shape: tuple[int, ...]) -> Array:
        with self._users_code("returned something that is no array from predict"):
            y = np.asarray(result)
        if y.shape != shape or y.dtype.kind not in "iufc":
            got = f"shape {y.shape}" if y.dtype.kind in "iufc" else type(result).__name__
            raise InputError(
                f"{self.name}.predict must return numbers of shape {shape}, with time on the "
                f"last axis; it returned {got}"
            )
        return y

    @contextmanager
    def _users_code(self, what: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise UserCodeError.of(f"your model {self.name} {what}", error) from error


def check_instance(instance: Any) -> None:
    """Refuse what is known not to work before any of its methods is called."""
    if isinstance(instance, type):
        raise ValueError(f"give an object, not its class: {instance.__name__}()")
    stated_span(instance)


def stated_span(instance: Any) -> Span | None:
    """Return the object's `span`, refused unless it is two whole numbers."""
    span = getattr(instance, "span", None)
    if span is None:
        return None
    sides = list(span) if isinstance(span, tuple | list | np.ndarray) else []
    whole = len(sides) == 2 and all(isinstance(side, Integral) for side in sides)
    if not whole or sum(sides) < 0 or max(map(abs, sides)) > MAX_SPAN:
        raise ValueError(
            f"{type(instance).__name__}.span is {span!r}; give the samples read before and after "
            f"an output, such as (8, 0), each at most {MAX_SPAN:,}"
        )
    return Span(int(sides[0]), int(sides[1]))


def placement(instance: Any, context: Context) -> tuple[Span, int]:
    """Return the object's reach on our time axis, and how early it is given the reference.

    A simulated echo keeps its true delay. On a recording, the recorders' offset hides that delay,
    so the strongest echo is put in the middle of the object's span.
    """
    span = stated_span(instance)
    advance = 0
    if context.recorded:
        advance = _ASSUMED_LAG if span is None else (span.before - span.after) // 2
    if span is None:
        span = Span(_ASSUMED_REACH + math.ceil(context.latest), _ASSUMED_REACH)
    return Span(span.before - advance, span.after + advance), advance
