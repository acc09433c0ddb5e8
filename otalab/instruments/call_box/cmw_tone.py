"""A carrier from a CMW500's general-purpose generator, which needs no cell and no handset."""

from otalab.instruments.session import ScpiSession

_SOURCE = "SOURce:GPRF:GEN"
TONE_STATE = f"{_SOURCE}:STATe"


def set_up_tone(scpi: ScpiSession, output_path: str) -> None:
    """Choose a plain carrier at this connector. The generator must be off."""
    scpi.set(
        f"ROUTe:GPRF:GEN:SCENario:SALone {output_path}",
        f"{_SOURCE}:BBMode CW",
        f"{_SOURCE}:LIST OFF",
        f"{_SOURCE}:RFSettings:EATTenuation 0",
        f"{_SOURCE}:RFSettings:DGAin 0",
    )


def tune_tone(scpi: ScpiSession, frequency_hz: float, level_dbm: float) -> None:
    """Set the carrier's level and frequency, and read both back."""
    scpi.set_number(f"{_SOURCE}:RFSettings:LEVel", level_dbm, tolerance=0.011)
    scpi.set_number(f"{_SOURCE}:RFSettings:FREQuency", frequency_hz, tolerance=1)
