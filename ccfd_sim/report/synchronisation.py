"""What synchronisation found in a capture: its plot, and what it learnt from the scored samples."""

from typing import Any

import numpy as np

from ccfd_sim.report.document import Heading, Paragraph, Part, Picture

Record = dict[str, Any]

# Each panel's key and label, and the least range that it shows, so that noise looks like noise.
_PANELS = (
    ("delay", "Delay (samples)", 0.2),
    ("gain_db", "Gain (dB)", 0.5),
    ("phase_deg", "Phase (°)", 4.0),
)
_MAX_LABELS = 12  # accidents that are named on the plot; all are marked
_CLOSE = 0.03  # of the capture's length: accidents this close share a label
_MARK, _UNUSED, _TEST = "#d55e00", "#d0d7de", "#d9ecf7"


def synchronisation_section(record: Record | None, title: str = "", number: int = 0) -> list[Part]:
    """Return the section on one capture. Results of version 0.1.0 have no record, and none."""
    if not record:
        return []
    parts: list[Part] = [Heading(f"Synchronisation of {title}" if title else "Synchronisation")]
    if record["track"]:
        name = f"synchronisation-{number}" if number else "synchronisation"
        parts.append(Picture(name, _figure(record), _caption(record)))
    return [*parts, Paragraph(_learnt(record))]


def _figure(record: Record) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    from ccfd_sim.report import style

    figure, panels = style.new_figure(3, height=4.8, sharex=True)
    track, colour = record["track"], style.line_style(0)["color"]
    edges = [0, *np.ravel(record["used"]), record["samples"]]
    for axes, (key, label, least) in zip(panels, _PANELS, strict=True):
        axes.axvspan(record["test_start"], edges[-2], color=_TEST, linewidth=0)
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            axes.axvspan(start, max(start, stop), color=_UNUSED, linewidth=0)
        for accident in record["accidents"]:
            axes.axvline(accident["sample"], color=_MARK, linewidth=1, linestyle="--")
        axes.plot(track["sample"], track[key], ".", color=colour, markersize=3)
        low, high = min(track[key]), max(track[key])
        margin = max(least - (high - low), 0.2 * (high - low)) / 2
        axes.set(ylabel=label, ylim=(low - margin, high + margin), xlim=(0, record["samples"]))
    panels[-1].set_xlabel("Received sample")
    panels[-1].xaxis.set_major_formatter(lambda sample, _: f"{sample:,.0f}")
    panels[-1].locator_params(axis="x", nbins=6)
    _name_accidents(panels[0], record)
    keys: dict[str, Any] = {"test part": Patch(color=_TEST), "not used": Patch(color=_UNUSED)}
    if record["accidents"]:
        keys["accident"] = Line2D([], [], color=_MARK, linewidth=1, linestyle="--")
    style.legend(figure, list(keys.values()), list(keys))
    return figure


def _name_accidents(axes: Any, record: Record) -> None:
    labels: dict[int, list[str]] = {}
    for accident in record["accidents"]:
        sample = accident["sample"]
        if labels and sample - max(labels) < _CLOSE * record["samples"]:
            sample = max(labels)
        labels.setdefault(sample, []).append(accident["kind"])
    for sample, kinds in list(labels.items())[:_MAX_LABELS]:
        text = kinds[0] if len(kinds) == 1 else f"{kinds[0]} +{len(kinds) - 1}"
        place = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
        look = {"color": _MARK, "fontsize": 8, "rotation": 90, "ha": "center", "va": "bottom"}
        axes.annotate(text, (sample, 1), (0, 3), **place, **look)


def _caption(record: Record) -> str:
    text = (
        f"The echo's delay, gain and phase in blocks of {record['track']['block']:,} samples, as "
        "recorded and relative to the first block in use. Silent blocks have no point."
    )
    if record["carrier_offset"]:
        text += " The phase is shown without the carrier offset."
    if not record["accidents"]:
        text += " No accident was found."
    return text


def _learnt(record: Record) -> str:
    """Say what was taken from the scored samples, and what was not."""
    given = [f"{key} = {x:,}" for key, x in record["overrides"].items() if x is not None]
    sentences = [f"You fixed {' and '.join(given)}."] if given else []
    if not record["track"]:
        sentences.append(
            "The echo is too short or too weak to follow block by block, so no accident or offset "
            "could be found, and one delay serves throughout."
        )
    else:
        late = [item for item in record["accidents"] if item["sample"] >= record["test_start"]]
        found = ", ".join(f"{item['kind']} at {item['sample']:,}" for item in late[:_MAX_LABELS])
        sentences.append(
            "Synchronisation looked at every sample, the scored ones too. From those it learnt "
            "only where accidents lie, of what kind they are, and the whole number of samples "
            f"lost or inserted. In or after the test part it found {found or 'none'}"
            f"{' and more' * (len(late) > _MAX_LABELS)}. Carrier and clock offsets come from the "
            "training part. The size of a step in gain, phase or delay comes from samples that "
            "are not scored."
        )
        if record["anchor"][1] > record["test_start"]:
            sentences.append(
                "Because the end is left out, the test part also holds samples that gave the whole "
                "delay and the model that blocks are compared with. No canceller gets that model."
            )
    if record["loop_held_out"]:
        sentences.append(
            f"Of the loop's {record['loop_period']:,} samples, {record['loop_held_out']:,} are "
            "scored where they recur in the test part. The others are fitted, as the mean of "
            "their repeats in the training part."
        )
    return " ".join([*sentences, "No canceller's weight is fitted on scored samples."])
