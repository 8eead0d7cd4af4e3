"""What the package raises and warns when the user's input is at fault."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cure; the command exits with 2."""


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
