"""The fitted models of a measurement, as run.json holds them."""

from typing import Any

import numpy as np

from ccfd_sim.cancellers.estimation.selection import fir
from ccfd_sim.cancellers.models.basis import BasisModel
from ccfd_sim.cancellers.models.cascade import CascadePredictor
from ccfd_sim.core.arrays import Array


def terms_record(predictor: Any) -> list[dict[str, Any]]:
    """Return a model's terms, each with its lags and with its weights as [real, imaginary].

    For a cascade they are its constant and its FIR, and `cascade_record` holds the rest.
    """
    if not isinstance(predictor, CascadePredictor):
        return _terms(predictor.model, predictor.weights[0])
    stages, (reference_rms, gain, mean) = predictor.stages, predictor.scales
    constant = gain[0] * stages.constants[0] + mean[0]
    taps = gain[0] * stages.taps[0, 0] / reference_rms
    return _terms(fir(stages.lags), np.concatenate([constant, taps]))


def cascade_record(predictor: Any) -> dict[str, Any] | None:
    """Return a cascade's nonlinearity, as docs/recordings.md defines it, or else None."""
    if not isinstance(predictor, CascadePredictor):
        return None
    stages, (curve,) = predictor.stages, predictor.stages.curves
    reference_rms, gain, _ = predictor.scales
    return {
        "kind": predictor.model.kind,
        "saturation": "iq" if curve.rails else "envelope",
        "oversampling": curve.oversampling,
        "scale": _pairs(gain[0, 0] if stages.distorts_last else np.array(reference_rms)),
        "offset": _pairs(stages.offsets[0]),
        "image": _pairs(stages.images[0]),
        "knots": curve.spline.knots.tolist(),
        "coefficients": _pairs(np.append(0, curve.spline.coefficients)),
    }


def _terms(model: BasisModel, weights: Array) -> list[dict[str, Any]]:
    terms, first = [], 0
    for term in model.terms:
        own = weights[first : first + len(term.lags)]
        terms.append(vars(term) | {"lags": list(term.lags), "weights": _pairs(own)})
        first += len(term.lags)
    return terms


def _pairs(values: Array) -> Any:
    return np.stack([values.real, values.imag], axis=-1).tolist()
