"""What can be said of a canceller on a simulated radio before any sample is drawn."""

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.csi import Adaptive
from ccfd_sim.cancellers.models.placement import PlacedModel, best_centre
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.hardware.limits import check_datapath
from ccfd_sim.hardware.linear_map import Framing
from ccfd_sim.radio.echoes import timing_only
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.simulated.traffic import Periodic
from ccfd_sim.waveforms.filtering import Filtering

MAX_PILOTS = 10**7

_SEARCH_SYMBOLS = 4  # paths are looked for this far on either side of the true ones


def context_of(simulation: Simulation, settings: CancellerSettings) -> Context:
    """Return all that a canceller is told in advance about a simulated radio."""
    states = simulation.echo_states
    if not settings.knows_channel:
        states = tuple(tuple(map(timing_only, paths)) for paths in states)
    room = _SEARCH_SYMBOLS * simulation.waveform.oversampling
    search = max(simulation.earliest - room, -1.0), simulation.latest + room
    return Context(
        channel_states=states,
        delay_search=search,
        filtering=simulation.filtering if settings.model is None else Filtering(),
        filter_delay=simulation.filter_delay,
        ringing=simulation.filtering.ringing + max(path.response.ringing for path in states[0]),
        bandwidth=simulation.waveform.bandwidth,
        tx_antennas=simulation.tx_antennas,
        rx_antennas=simulation.rx_antennas,
        reference_noise_db=simulation.reference.total_noise_db,
        leakage_db=simulation.waveform.leakage_db,
        best_centre=_best_centre(simulation, settings),
    )


def framing_of(simulation: Simulation) -> Framing:
    """Return the bursts that a circuit for this radio is built for."""
    longest = simulation.longest
    return Framing(
        burst=longest.of_length,
        lengths=tuple(simulation.burst(symbols).samples for symbols in simulation.lengths),
        echo_overhang=simulation.outputs(longest).stop - longest.samples,
        overhang=simulation.scored(longest).stop - longest.samples,
    )


def _best_centre(simulation: Simulation, settings: CancellerSettings) -> int | None:
    if not isinstance(settings.model, PlacedModel) or settings.model.delay is not None:
        return None
    terms = tuple(
        term for term in settings.model.placed_terms if term.order == 1 or simulation.distorts
    )
    bandwidth = simulation.waveform.bandwidth
    return best_centre(terms, simulation.channel_states, simulation.filter_delay, bandwidth)


def overlaps(simulation: Simulation, settings: CancellerSettings) -> bool:
    """Return whether one burst can reach into another, by its echo or through the delay line."""
    reach = simulation.echo_reach
    if settings.delay_line == "kept":
        reach = max(reach, settings.margin(context_of(simulation, settings)))
    return simulation.touches(reach, pilots=Schedule.of(settings.csi).pilot > 0)


def has_memory(simulation: Simulation, settings: CancellerSettings) -> bool:
    """Return whether a burst's residual depends on the time or on earlier bursts."""
    schedule = Schedule.of(settings.csi)
    remembers = schedule.shares_estimates or isinstance(settings.csi, Adaptive)
    timed = simulation.moves or not isinstance(simulation.traffic, Periodic)
    drifts = any(stage.depends_on_time for stage in simulation.stages) and not schedule.every_burst
    return remembers or timed or drifts or overlaps(simulation, settings)


def check_canceller(simulation: Simulation, settings: CancellerSettings) -> None:
    """Refuse a canceller that cannot work on this radio."""
    schedule, context = Schedule.of(settings.csi), context_of(simulation, settings)
    if settings.delay_line == "kept" and simulation.waveform.edges == "ongoing":
        raise ValueError(
            'delay_line = "kept" needs bursts with ends; set waveform.edges to "gated", '
            '"ramped" or "converter"'
        )
    if schedule.trigger_db is not None and simulation.floor_dbm is None:
        raise ValueError("csi.trigger_db counts from the noise floor; set receiver.noise_floor_dbm")
    if schedule.period <= schedule.airtime(simulation):
        raise ValueError(
            f"csi.period leaves no room for bursts; raise it above {schedule.airtime(simulation)} "
            "samples, the pilot and its echo"
        )
    duration = simulation.traffic.duration(simulation.count) + simulation.count * simulation.gap
    if duration / schedule.period > MAX_PILOTS:
        raise ValueError(f"over the limit of {MAX_PILOTS:,} pilots; raise csi.period")
    check_datapath(settings, context)
    settings.check_timing(schedule.pilot, context)
