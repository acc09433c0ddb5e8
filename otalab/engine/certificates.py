"""The gain certificates that a job writes, in a form that a station's `reference_antennas` take."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from otalab.analysis.gating import EDGE_FLAG
from otalab.config.dut import Dut
from otalab.formats.reference_data import SIMULATED_MARK
from otalab.formats.spreadsheet import write_csv
from otalab.formats.stored import FORMAT
from otalab.results import Result

from .folder import RunFolder
from .history import History
from .procedure import Outcome
from .schedule import file_name

_SUFFIX = "-certificate-"


def store_certificates(folder: RunFolder, job: str, outcome: Outcome) -> None:
    """Write a CSV file for each of the outcome's `certified` antennas that has a sound gain.

    A station does not heed its warnings, so it holds only the longest stretch of frequencies that are in no doubt.
    """
    for number, antenna in enumerate(outcome.certified, start=1):
        path = folder.pattern_file(job, f"{_SUFFIX}{number}-{file_name(antenna.name)}")
        path.unlink(missing_ok=True)  # of an earlier analysis
        gains = [r for r in outcome.results if r.quantity == "peak_gain" and r.has_labels(dut=antenna.name)]
        if sound := max((list(run) for is_sound, run in groupby(gains, _is_sound) if is_sound), key=len, default=[]):
            rows = [[result.frequency_hz, round(result.value, 4), result.uncertainty_db] for result in sound]
            headings = ["Frequency (Hz)", "Realized gain (dBi)", "Uncertainty (dB)"]
            remarks = [[f"# {line}"] for line in _remarks(folder, job, antenna, outcome, sound)]
            write_csv(path, [*remarks, headings, *rows])


def certificate_files(run_folder: Path) -> list[Path]:
    """The certificates in a run's folder."""
    return sorted([*run_folder.glob(f"*{_SUFFIX}[123]-*.csv"), *run_folder.glob(f"jobs/*/*{_SUFFIX}[123]-*.csv")])


def _is_sound(result: Result) -> bool:
    return not result.has_flag(EDGE_FLAG.code) and not any(each.kind == "validity" for each in result.unmet)


def _remarks(folder: RunFolder, job: str, antenna: Dut, outcome: Outcome, gains: Sequence[Result]) -> Sequence[str]:
    station = folder.station(next(entry["station"] for entry in folder.manifest["jobs"] if entry["id"] == job))
    identities = History.read(folder, station.name).identities.values()
    is_simulated = station.simulation is not None or any(identity.is_simulated for identity in identities)
    return [
        "otalab gain certificate",
        f"format: {FORMAT}",
        *([SIMULATED_MARK] if is_simulated else []),
        f"antenna: {antenna.name}",
        f"serial: {antenna.serial or 'not stated'}",
        f"method: {outcome.method}",
        f"measured: {folder.manifest['started']} on {station.name}",
        "convention: realized",
        *dict.fromkeys(f"warning: {flag.message}" for result in gains for flag in result.flags),
    ]
