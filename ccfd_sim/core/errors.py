"""What the package raises and warns when the user's input is at fault."""

import textwrap
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self

_OURS = ("ccfd_sim.", "contextlib")  # modules whose frames lead to a call of the user's code


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cure; the command exits with 2."""


class UserCodeError(InputError):
    """An exception in code that the user plugged in. The message holds its traceback."""

    @classmethod
    def of(cls, what: str, error: BaseException) -> Self:
        """Describe `error`, which was caught around the call into the user's code."""
        users_frames = error.__traceback__
        while users_frames and users_frames.tb_frame.f_globals.get("__name__", "").startswith(
            _OURS
        ):
            users_frames = users_frames.tb_next
        trace = "".join(traceback.format_exception(type(error), error, users_frames))
        return cls(f"{what}:\n{textwrap.indent(trace, '  ', lambda line: True).rstrip()}")


class InputWarning(UserWarning):
    """Input that can be used but deserves a second look."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest choice, or else all of them.

    >>> suggest("oder", ["order", "bits"])
    'did you mean "order"?'
    """
    choices = sorted(choices)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f'did you mean "{nearest[0]}"?' if nearest else f"use one of: {', '.join(choices)}"
