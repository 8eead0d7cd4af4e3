"""A finding, and the choice of the few that a report states."""

from collections.abc import Iterable
from typing import NamedTuple

_MAX_FINDINGS = 5


class Finding(NamedTuple):
    """A sentence, and the dB of residual that its subject changes."""

    size_db: float
    text: str


def ranked(findings: Iterable[Finding]) -> list[str]:
    """Return the sentences of the five findings that change most, the greatest first."""
    in_order = sorted(findings, key=lambda finding: -abs(finding.size_db))
    return [finding.text for finding in in_order[:_MAX_FINDINGS]]
