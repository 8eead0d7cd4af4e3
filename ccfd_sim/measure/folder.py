"""The folder that a measurement is written to."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.disk import digest_of
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.measure.measurement import Measurement
from ccfd_sim.study.record import read_record, replacing_results
from ccfd_sim.study.results.results import RESULT_FILES


def check_folder(folder: Path, reports: Iterable[str] = ()) -> None:
    """Refuse a folder with a study's results, or with a file of the user's in the way."""
    kind = None
    with suppress(InputError):
        kind = read_record(folder).get("kind")
    if kind == "study":
        raise InputError(f"{folder}: holds the results of a scenario; give --out another folder")
    OutputFolder(folder).check([*RESULT_FILES, *reports])


def save_measurement(measurement: Measurement, folder: Path) -> list[Path]:
    """Write the results and channel.toml.

    A channel.toml that is the user's is kept, and the new one goes beside it.
    """
    check_folder(folder)
    output, channel = OutputFolder(folder), "channel.toml"
    if output.obstacles([channel]):
        channel = output.free_stem("channel.new", [".toml"]) + ".toml"
    scenario = measurement.scenario.encode()
    measurement.record["channel"] = digest_of(scenario)[:16]
    contents = {channel: scenario} | measurement.results().files()
    with replacing_results(folder):
        return write_files(folder, contents, stale=["channel.new*.toml"])
