"""Making sure that an answer in floating point survives `ccfd-sim export`."""

from ccfd_sim.cancellers.datapath import MAX_WORD_BITS
from ccfd_sim.core.errors import InputError
from ccfd_sim.hardware.limits import obstacle
from ccfd_sim.recommend.confirmation import Confirmation
from ccfd_sim.recommend.words import datapath_keys
from ccfd_sim.sources.simulated.planning import context_of

_TOLERANCE_DB = 0.25  # what the default words may cost a canceller that has no margin to spare
_WIDER_BITS = (18, 24, MAX_WORD_BITS)  # the usual widths of a multiplier's operand


def check_export(confirmation: Confirmation) -> None:
    """Give a confirmed linear canceller wider words, if the default ones would spoil it."""
    advice = confirmation.advice
    table, tightest = advice.table, advice.tightest
    if "datapath" in table:
        return
    scenario = tightest.point.with_cancellers(table)
    (settings,) = scenario.canceller
    if reason := obstacle(settings, context_of(scenario, settings)):
        if settings.filter:
            advice.notes.append(f"It cannot be exported: {reason}.")
        return
    try:
        floating = confirmation.reading(tightest.point, table)
        fixed = confirmation.reading(tightest.point, table | {"datapath": {}})
        if floating.margin_db - fixed.margin_db <= max(tightest.assured_db, _TOLERANCE_DB):
            return
        for bits in _WIDER_BITS:
            if confirmation.propose(table | datapath_keys(bits)) >= 0:
                advice.notes.append(
                    "It has a datapath, since export's default words are too short."
                )
                return
        advice.notes.append("Exported, it would miss the target; --bits searches for a circuit.")
    except InputError as error:
        if settings.filter:
            advice.notes.append(f"It cannot be exported, since {error}.")
