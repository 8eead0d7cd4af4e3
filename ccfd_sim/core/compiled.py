"""Hot loops that Numba compiles on first use, so that small jobs never import it."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

# Loading Numba takes about half a second, and compiling, once per install, a few seconds.
_LARGE_JOB_S = 0.1
_MANY_JOBS_S = 1.0


class Kernel:
    """A function that Numba compiles when it is first called. `plain` is the Python original."""

    def __init__(self, plain: Callable[..., Any]) -> None:
        update_wrapper(self, plain)
        self.plain = plain
        self._machine_code: Any = None
        self._spent_s = 0.0

    def pays(self, seconds: float) -> bool:
        """Whether the compiled loop is worth loading for a job that takes `seconds` without it.

        The answer depends on earlier jobs, so ask only where both ways give the same bits.
        """
        self._spent_s += _MANY_JOBS_S if seconds >= _LARGE_JOB_S else seconds
        return self._spent_s >= _MANY_JOBS_S or self._machine_code is not None

    def __call__(self, *arguments: Any) -> Any:
        if self._machine_code is None:
            try:
                self._load(arguments, cache=True)
            except Exception:
                # Nowhere to keep the cache, a full disk or a damaged entry. An error in the
                # kernel itself comes up again here.
                self._load(arguments, cache=False)
        return self._machine_code(*arguments)

    def _load(self, arguments: tuple[Any, ...], cache: bool) -> None:
        import numba

        # No fastmath: arithmetic keeps the source's order and rounding.
        function = numba.njit(self.plain, cache=cache, nogil=True, error_model="numpy")
        if not numba.config.DISABLE_JIT:
            function.compile(tuple(map(numba.typeof, arguments)))
        self._machine_code = function


def compiled(function: Callable[..., Any]) -> Kernel:
    """Decorate a self-contained loop: it cannot call another kernel, nor take keywords."""
    return Kernel(function)
