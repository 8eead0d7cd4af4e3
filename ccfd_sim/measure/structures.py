"""The fitted models of a measurement, as run.json holds them."""

from typing import Any

import numpy as np

from ccfd_sim.cancellers.estimation.selection import fir
from ccfd_sim.cancellers.models.basis import BasisModel
from ccfd_sim.cancellers.models.cascade import CascadePredictor
from ccfd_sim.core.arrays import Array


def terms_record(predictor: Any) -> list[dict[str, Any]]:
    """Return a model's terms, each with its lags and with its weights as [real, imaginary].

    For a cascade they are its constant and its FIR, and `cascade_record` holds the rest. With
    several antennas a term has a list of weights for each pair, as `weights[rx][tx]`.
    """
    if not isinstance(predictor, CascadePredictor):
        by_pair = predictor.weights.reshape(len(predictor.weights), -1, predictor.model.size)
        return _terms(predictor.model, by_pair)
    stages, (reference_rms, gain, mean) = predictor.stages, predictor.scales
    weights = np.pad(gain[..., None] * stages.taps / reference_rms, [(0, 0), (0, 0), (1, 0)])
    weights[:, 0, 0] = gain[:, 0] * stages.constants + mean[:, 0]
    return _terms(fir(stages.lags), weights)


def cascade_record(predictor: Any) -> dict[str, Any] | None:
    """Return a cascade's nonlinearity, as docs/recordings.md defines it, or else None.

    With several antennas, what each has of its own is listed under `antennas`.
    """
    if not isinstance(predictor, CascadePredictor):
        return None
    stages, (reference_rms, gain, _) = predictor.stages, predictor.scales
    shared = {
        "kind": predictor.model.kind,
        "saturation": "iq" if stages.curves[0].rails else "envelope",
        "oversampling": stages.curves[0].oversampling,
    }
    curves = [
        {
            "scale": _pairs(gain[k, 0] if stages.distorts_last else np.array(reference_rms)),
            "offset": _pairs(stages.offsets[k]),
            "image": _pairs(stages.images[k]),
            "knots": curve.spline.knots.tolist(),
            "coefficients": _pairs(np.append(0, curve.spline.coefficients)),
        }
        for k, curve in enumerate(stages.curves)
    ]
    return shared | (curves[0] if stages.taps.shape[:2] == (1, 1) else {"antennas": curves})


def _terms(model: BasisModel, weights: Array) -> list[dict[str, Any]]:
    """`weights` has the shape (rx antennas, tx antennas, the model's size)."""
    if weights.shape[:2] == (1, 1):
        weights = weights[0, 0]
    terms, first = [], 0
    for term in model.terms:
        own = weights[..., first : first + len(term.lags)]
        terms.append(vars(term) | {"lags": list(term.lags), "weights": _pairs(own)})
        first += len(term.lags)
    return terms


def _pairs(values: Array) -> Any:
    return np.stack([values.real, values.imag], axis=-1).tolist()
