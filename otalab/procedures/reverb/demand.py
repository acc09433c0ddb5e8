"""What a test asks of the chamber's calibration, and what it then finds there."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from otalab._moved import keep_old_names
from otalab.analysis.reverb_transfer import Transfer, transfer_at, transfers
from otalab.calibration import Calibration
from otalab.chambers.stirring import StirringSequence
from otalab.config.loading import Spread
from otalab.config.station import Station
from otalab.engine.procedure import Procedure
from otalab.errors import SettingError

from .validation import validated


@dataclass(frozen=True)
class CalibrationNeeds:
    """What a test needs the chamber to be calibrated for: one path, with each loading and at each frequency."""

    path: str
    loadings: Sequence[str]
    frequencies_hz: Sequence[float]
    independent_samples: int | None = None  # a new calibration stirs on until it has this many
    placements: int = 1  # of the reference antenna, unless the plan's calibration says otherwise
    least_placements: int = 1  # a calibration with fewer is refused
    directivity_dbi: float | None = None  # that the reference antenna must have

    def check(self, calibration: Calibration, station: Station) -> None:
        """Raise SettingError unless a finished calibration has the transfers and the reference antenna needed."""
        for loading in self.loadings:
            calibrated_transfers = calibrated(calibration, station, self.path, loading)
            for frequency_hz in self.frequencies_hz:
                transfer = transfer_at(calibrated_transfers, frequency_hz, calibration.max_gap_hz)
                self.check_reference(transfer.placements, transfer.directivity_dbi, "the calibration")

    def check_reference(self, placements: int, directivity_dbi: float | None, what: str) -> None:
        """Raise SettingError if the reference antenna has too few placements or too little directivity.

        `what` names the calibration in the message.
        """
        if placements < self.least_placements:
            raise SettingError(
                f"{what} has {placements} 'placements' of the reference antenna, and this test needs "
                f"{self.least_placements} to tell the chamber's uniformity"
            )
        require_directivity(directivity_dbi, self.directivity_dbi, what)


def require_directivity(directivity_dbi: float | None, needed_dbi: float | None, what: str) -> None:
    """Raise SettingError if a directivity in dBi is needed, and the reference antenna's is lower or unknown."""
    if needed_dbi is not None and (directivity_dbi is None or directivity_dbi < needed_dbi):
        has = "no known directivity" if directivity_dbi is None else f"a directivity of {directivity_dbi:.1f} dBi"
        raise SettingError(
            f"the reference antenna of {what} has {has}, and needs at least the DUT's {needed_dbi:g} dBi"
        )


class StirredProcedure(Procedure):
    """A test that only a reverberation chamber can do."""

    @abstractmethod
    def demand(self, station: Station) -> CalibrationNeeds:
        """What this test needs the chamber to be calibrated for."""

    def check_calibration(self, calibration: Calibration, station: Station) -> None:
        self.demand(station).check(calibration, station)


def calibrated(calibration: Calibration, station: Station, path: str, loading: str) -> list[Transfer]:
    """The calibration's transfers for a path and a loading, one for each calibrated frequency.

    Raises SettingError unless they were measured with this loading and with the station's stirring sequence.
    """
    calibrated_transfers = transfers(calibration, path, loading)
    StirringSequence.of(station).require_same(calibration.details.get("sequence", {}), "the calibration")
    return calibrated_transfers


def validated_spread(station: Station, loading: str, start_hz: float, stop_hz: float) -> Spread | None:
    """The transfer's spread over the working volume, as the station's stored validation gives it.

    None unless that is of this chamber, and covers this loading and these frequencies.
    """
    return validated(station, loading, start_hz, stop_hz).spread


def own_spread(transfer: Transfer) -> Spread | None:
    """The spread over a calibration's own placements, if it has several."""
    if transfer.spread_db is None:
        return None
    return Spread.model_construct(
        frequency_hz=transfer.frequency_hz,
        spread_db=transfer.spread_db,
        directivity_dbi=transfer.directivity_dbi,
        placements=transfer.placements,
    )


def known_spread(transfer: Transfer, station: Station, start_hz: float, stop_hz: float) -> Spread | None:
    """The transfer's spread over the working volume, or None if it is not known.

    It comes from the calibration's own placements or the station's validation; with both, it is the larger.
    """
    stored, own = validated_spread(station, transfer.loading, start_hz, stop_hz), own_spread(transfer)
    if stored is None or own is None:
        return stored or own
    return stored.model_copy(update={"spread_db": max(stored.spread_db, own.spread_db)})


keep_old_names(__name__)
