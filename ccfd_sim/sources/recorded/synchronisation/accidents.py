"""What synchronisation found, as it is stored and as it is told to the user."""

from typing import Any, NamedTuple

import numpy as np

_MAX_TOLD = 20  # accidents that get a warning each; run.json lists them all


class Accident(NamedTuple):
    """An abrupt fault of a capture. As a string, it is the warning that the user reads."""

    kind: str
    sample: int
    """Where it happened, counting the receive recording's samples from 0."""
    size: float
    """In samples, or for a step in dB or degrees."""
    remedy: str = "realigned"

    def as_record(self) -> dict[str, Any]:
        return self._asdict() | {"sample": int(self.sample), "size": round(float(self.size), 4)}

    def __str__(self) -> str:
        count = f"{self.size:,.0f} sample{'' if self.size == 1 else 's'}"
        text = _DESCRIPTIONS[self.kind].format(at=f"{self.sample:,}", size=self.size, count=count)
        if self.remedy == "realigned" and self.kind in _UNDONE:
            return f"{text} The rest of rx is {_UNDONE[self.kind]} to undo it."
        return f"{text} {_REMEDIES[self.remedy]}"


_DESCRIPTIONS = {
    "lost samples": "Lost samples: rx lacks {count} at sample {at}, or tx has that many extra.",
    "extra samples": "Inserted or lost samples: rx has {count} extra at sample {at}, or tx lost "
    "that many.",
    "delay step": "Delay step: the delay changes by {size:+.3f} samples at sample {at}.",
    "gain step": "Gain step: the gain changes by {size:+.2f} dB at sample {at}.",
    "phase step": "Phase step: the phase changes by {size:+.1f}° at sample {at}.",
    "late start": "Late start: the echo begins at sample {at}, {count} late.",
    "early stop": "Early stop: the echo stops or no longer matches at sample {at}, {count} early.",
    "dropout": "Dropout: the echo is missing for {count} from sample {at}.",
    "settling": "Settling: the first {count} of the echo differ from the rest, up to sample {at}.",
    "too many": "Too many accidents: those in the {count} from sample {at} were not followed.",
}
_UNDONE = {"gain step": "scaled", "phase step": "rotated"}
_REMEDIES = {
    "realigned": "The capture is realigned there.",
    "left out": "Those samples are left out.",
    "kept": "Those samples are kept, because start or stop asks for them.",
    "one side": "The radio differs in more than that on the two sides, so only the longest "
    "unchanged part of the capture is used.",
}


def accident_warnings(accidents: list[Accident]) -> list[str]:
    notes = [str(accident) for accident in accidents[:_MAX_TOLD]]
    if rest := accidents[_MAX_TOLD:]:
        samples = ", ".join(str(accident.sample) for accident in rest)
        notes.append(f"{len(rest):,} more accidents follow, at samples {samples}.")
    return notes


def offset_warnings(carrier: float, clock: float, rate_hz: float | None) -> list[str]:
    """Describe a carrier offset in cycles per sample, and a clock offset as a fraction."""
    notes, remedy = [], "It was estimated on the training part and removed throughout."
    if carrier:
        amount = f"{carrier:+.4g} cycles per sample"
        if rate_hz:
            hertz = np.format_float_positional(carrier * rate_hz, 5, fractional=False, sign=True)
            amount = f"{hertz.rstrip('.')} Hz"
        notes.append(f"Carrier offset: rx is shifted by {amount} from tx. {remedy}")
    if clock:
        notes.append(
            f"Clock offset: rx is sampled {abs(clock) * 1e6:.4g} ppm "
            f"{'faster' if clock > 0 else 'slower'} than tx. {remedy}"
        )
    return notes
