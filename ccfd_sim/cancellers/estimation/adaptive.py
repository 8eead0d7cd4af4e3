"""The NLMS and RLS adaptive filters, which update their weights after every sample."""

import numpy as np

from ccfd_sim.cancellers.estimation import adaptive_kernels as kernels
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

# Relative to the regressors' power: deep enough not to slow a fit to 80 dB above the noise.
_RLS_FLOOR = 1e-9
# Relative to the regressors' usual energy: a fading burst must not blow the noise up.
_NLMS_FLOOR = 1e-2


class _Adaptive:
    """An adaptive filter. Its weights start at zero and carry over between calls of `run`.

    Nothing depends on the scale of either signal. The guards against silence are set from the
    regressors' mean power, which the first call that is not silent supplies unless `power` is
    given. With `power`, a run cut into pieces equals the run made whole.
    """

    def __init__(self, size: int, power: float | None) -> None:
        if size < 1 or not (power is None or 0 < power < np.inf):
            raise ValueError("size and power must be positive")
        self._power = np.full(size, power or 0.0, float)

    def run(self, regressors: Array, received: Array, ends: bool = True) -> Array:
        """Adapt on regressors (n, size) and received samples (n,), and return predictions (n,).

        Each prediction is a priori: it is made before its own sample is learned from. Unless the
        run `ends`, the next call goes on with the same run.
        """
        rows = np.ascontiguousarray(regressors, complex)
        target = np.ascontiguousarray(received, complex)
        if target.ndim != 1 or rows.shape != (target.size, self._power.size):
            raise ValueError(
                f"expected regressors (n, {self._power.size}) and received (n,); "
                f"got {rows.shape} and {target.shape}"
            )
        flat = rows.view(float)
        if not np.isfinite(np.vdot(flat, flat) + np.vdot(target, target).real):
            raise ValueError("cannot adapt on samples that hold NaN or infinity")
        if target.size and not self._power.all():
            power = np.einsum("nk,nk->k", flat, flat).reshape(-1, 2).sum(axis=1) / target.size
            self._power = np.where(self._power > 0, self._power, power)
        prediction = np.empty_like(target)
        self._adapt(rows, target, prediction)
        if ends:
            self._end_run()
        is_complex = np.iscomplexobj(regressors) or np.iscomplexobj(received)
        return prediction if is_complex else prediction.real

    def _adapt(self, rows: Array, target: Array, prediction: Array) -> None:
        raise NotImplementedError

    def _end_run(self) -> None:
        """Do whatever is done once for each run."""


class NlmsFilter(_Adaptive):
    """Normalised least mean squares: `w += step·error·conj(u) / ‖u‖²`, for each row u."""

    def __init__(self, size: int, step: float = 0.5, *, power: float | None = None) -> None:
        super().__init__(size, power)
        if not 0 < step < 2:
            raise ValueError(f"step must lie between 0 and 2; got {step}")
        self.step = float(step)
        self._weights = np.zeros(size, complex)

    @property
    def weights(self) -> Array:
        return self._weights.copy()

    def _adapt(self, rows: Array, target: Array, prediction: Array) -> None:
        floor = _NLMS_FLOOR * self._power.sum()
        kernels.nlms(rows, target, self._weights, self.step, floor, prediction)


class RlsFilter(_Adaptive):
    """Recursive least squares: the weights minimise `Σ forgetting^age·|error|²`.

    The rows' covariance is kept as Uᴴ·D·U and updated by Givens rotations without square roots
    (Gentleman, 1973), so it stays positive definite. D has a floor, which holds the weights still
    in directions that the signal does not excite, and a row of zeros ages nothing.

    Noise still walks the weights far out in directions that the signal barely excites, and a
    burst's head would excite them. With `shrink`, each run ends by renewing the ridge that its own
    residual calls for, as `Regression.solve` does; the result then depends on how runs are cut.
    """

    def __init__(
        self,
        size: int,
        forgetting: float = 0.999,
        *,
        power: float | None = None,
        shrink: bool = False,
    ) -> None:
        super().__init__(size, power)
        if not 0 < forgetting <= 1:
            raise ValueError(f"forgetting must be above 0 and at most 1; got {forgetting}")
        self.forgetting = float(forgetting)
        self._shrink, self._ridge = shrink, 0.0
        self._run: list[Array] = []
        """The received samples and their errors so far in this run, as pieces of two rows."""
        self._diagonal = np.zeros(size)
        self._upper = np.eye(size, size + 1, dtype=complex)

    @property
    def weights(self) -> Array:
        from scipy.linalg import solve_triangular

        return solve_triangular(self._upper[:, :-1], self._upper[:, -1], unit_diagonal=True)

    def _adapt(self, rows: Array, target: Array, prediction: Array) -> None:
        floor = _RLS_FLOOR * self._power
        kernels.rls(rows, target, self._upper, self._diagonal, self.forgetting, floor, prediction)
        if self._shrink:
            self._run.append(np.array([target, target - prediction]))

    def _end_run(self) -> None:
        if not self._run:
            return
        target, error = np.concatenate(self._run, axis=1)
        self._run = []
        settled = slice(len(target) // 2, None)  # the first half may still be converging
        if target[settled].any():
            self._ridge *= self.forgetting ** len(target)
            residual_share = energy(error[settled]) / energy(target[settled])
            self._raise_ridge(min(residual_share, 1.0), _RLS_FLOOR * self._power)

    def _raise_ridge(self, wanted: float, floor: Array) -> None:
        """Bring the ridge up to `wanted`, by adding a row for each weight, with target zero."""
        added = wanted - self._ridge
        if added > 0:
            rows = np.diag(np.sqrt(added * self._power)).astype(complex)
            zeros = np.zeros(len(rows), complex)
            kernels.rls(rows, zeros, self._upper, self._diagonal, 1.0, floor, zeros.copy())
            self._ridge += added
