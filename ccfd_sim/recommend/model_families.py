"""The families of fitted models that suit a radio, with the values to try for each key."""

import math
from collections.abc import Iterator
from typing import Any

from ccfd_sim.cancellers.models.kinds import MODELS
from ccfd_sim.radio.amplifiers import Amplifier
from ccfd_sim.radio.impairments.converters import Adc, Dac
from ccfd_sim.radio.impairments.intermodulation import SecondOrderIntercept, ThirdOrderIntercept
from ccfd_sim.radio.impairments.modulator import CarrierLeak, DcOffset, IqImage
from ccfd_sim.radio.radio import Radio
from ccfd_sim.study.loading.key_paths import Table

Family = dict[str, tuple[Any, ...]]
"""The values of each key, cheapest first. The keys that save most come first."""

_SPARE_TAPS = (3, 5, 7, 11, 17, 25)  # beyond those that span the paths
_BRANCH_SPARE_TAPS = 7  # weak branches, conjugate or nonlinear, need a shorter interpolator
_CLIPPING_HEADROOM_DB = 14  # above this, a converter clips under one Gaussian sample in a million
_RICHER_KEYS = ("cross_terms", "even_orders")


def families(radio: Radio, linear_only: bool) -> list[Family]:
    """Return the families that can follow this radio's stages, the most general first."""
    spread = math.floor(radio.latest - radio.earliest)
    branch_taps = spread + _BRANCH_SPARE_TAPS
    taps = [spread + spare for spare in _SPARE_TAPS]
    if radio.filtering:  # its ringing follows the echo, on one side of the taps' centre
        taps += [taps[-1] + radio.filtering.ringing, taps[-1] + 2 * radio.filtering.ringing]
    image = _has(radio, IqImage)
    leak = _has(radio, CarrierLeak, DcOffset, SecondOrderIntercept)
    linear: Family = {
        "conjugate_taps": (0, 1, 3, branch_taps, branch_taps + _SPARE_TAPS[3]) if image else (0,),
        "taps": tuple(taps),
        # A model places its taps on the channel's energy, which may pass over a weak, late path.
        "delay": (None, round((radio.earliest + radio.latest) / 2 + radio.filter_delay)),
        "constant": (False, True) if leak else (False,),
    }
    polynomial: Family = {"kind": ("memory-polynomial",), "order": (1,)}
    if linear_only:
        return [polynomial | linear | {"conjugate_taps": (0,)}]
    if _has(radio, Amplifier, ThirdOrderIntercept, SecondOrderIntercept):
        polynomial |= {
            "order": (1, 3, 5, 7),
            "oversampling": (1, 2),
            "cross_terms": (False, True) if image else (False,),
            "even_orders": (False, True) if leak else (False,),
            "nonlinear_taps": (1, 3, 5, branch_taps, branch_taps + _SPARE_TAPS[2]),
        }
    return [polynomial | linear, *_cascades(radio, linear)]


def _cascades(radio: Radio, linear: Family) -> Iterator[Family]:
    """Yield a cascade of a FIR and a spline for each place at which the radio compresses."""
    cascade = {"oversampling": (1, 2)} | {key: linear[key] for key in ("taps", "delay", "constant")}
    if _has(radio, Amplifier) or _clips(radio, Dac):
        image = (False, True) if _has(radio, IqImage) else (False,)
        yield cascade | {"kind": ("hammerstein",), "image": image}
    if _has(radio, ThirdOrderIntercept):
        yield cascade | {"kind": ("wiener",)}
    if _clips(radio, Adc):
        yield cascade | {"kind": ("wiener",), "saturation": ("iq",)}


def starts(family: Family) -> list[Table]:
    """Return the large models from which a family's search starts.

    The largest has so many weights that a short pilot fits them poorly. So a polynomial also
    starts without its further products, and with all of them at the third order alone.
    """
    largest = {key: values[0 if key == "delay" else -1] for key, values in family.items()}
    further = [key for key in _RICHER_KEYS if largest.get(key)]
    plain = largest | dict.fromkeys(further, False)
    richer = [plain | {key: True, "order": order} for key in further for order in (3, 5)]
    return [plain, *richer]


def model_table(keys: Table) -> Table:
    """Return the `model` table of the simplest kind that has these keys, without its defaults."""
    kind = keys["kind"]
    if keys.get("order") == 1:
        kind = "widely-linear" if keys["conjugate_taps"] else "linear"
    fields = MODELS.pick(kind).model_fields
    model = {"kind": kind} | {key: keys[key] for key in fields if keys.get(key) is not None}
    return {
        key: value
        for key, value in model.items()
        if not (isinstance(value, bool) and value == fields[key].default)
    }


def _has(radio: Radio, *kinds: type) -> bool:
    """Return whether the radio has such a stage. A user's own stage may be of any kind."""
    return bool(radio.impairment) or any(isinstance(stage, kinds) for stage in radio.stages)


def _clips(radio: Radio, kind: type[Adc | Dac]) -> bool:
    converters = [stage for stage in radio.stages if isinstance(stage, kind)]
    return any(converter.headroom_db < _CLIPPING_HEADROOM_DB for converter in converters)
