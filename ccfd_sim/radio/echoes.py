"""Echoes: the paths as a canceller sees them.

A reflector is one path and one echo. The taps of a measured response are many paths, and so are
the rays of a fading tap, but each such set is one echo. It gets one filter and one gate.
"""

from collections.abc import Hashable

from ccfd_sim.radio.paths import Paths, PathState, on_binary_grid
from ccfd_sim.waveforms.filtering import Filtering, nearest_pure_delay


def echoes(paths: Paths, bandwidth: float) -> Paths:
    """Gather the paths that share an `arrival` into one each, and leave the others as they are.

    A response stands at the pure delay and gain that come nearest to it over the signal's band.
    """
    groups: dict[Hashable, list[PathState]] = {}
    for index, path in enumerate(paths):
        shared = path.arrival, path.tx, path.rx, bool(path.doppler)
        groups.setdefault(index if path.arrival is None else shared, []).append(path)
    return tuple(_gathered(group, bandwidth) for group in groups.values())


def joining(added: Paths, known: Paths) -> Paths:
    """Make each added path part of a response, if the nearest known path belongs to one.

    The added paths are an analog canceller's taps, or paths that were estimated.
    """

    def joined(path: PathState) -> PathState:
        if path.arrival is not None:
            return path
        alike = (other for other in known if (other.tx, other.rx) == (path.tx, path.rx))
        nearest = min(alike, key=lambda other: abs(other.delay - path.delay), default=path)
        return path if nearest.doppler else path._replace(arrival=nearest.arrival)

    return tuple(map(joined, added))


def timing_only(echo: PathState) -> PathState:
    """Return what a canceller without CSI is told of an echo: when it comes and how long it is."""
    if not echo.response:
        arrival = None if echo.doppler else echo.arrival
        return echo._replace(gain=1.0, doppler=0.0, arrival=arrival, parts=())
    first, last = echo.response.extent
    outline = PathState(first, 0.0), PathState(0.0, 1.0), PathState(last, 0.0)
    return echo._replace(gain=1.0, parts=outline)


def _gathered(group: list[PathState], bandwidth: float) -> PathState:
    if len(group) == 1:
        return group[0]
    delay, gain = min(path.delay for path in group), sum(path.gain for path in group)
    if not group[0].doppler:
        response = Filtering(paths=tuple((path.delay - delay, path.gain) for path in group))
        nearest = nearest_pure_delay(response, bandwidth)
        delay, gain = float(on_binary_grid(delay + nearest.delay)), nearest.gain
    parts = tuple(PathState(path.delay - delay, path.gain / gain, path.doppler) for path in group)
    return group[0]._replace(delay=delay, gain=gain, parts=parts)
