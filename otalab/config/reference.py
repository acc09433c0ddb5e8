"""Reference antennas and their certificates."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from otalab.errors import SettingError

from .model import Decibels, Efficiency, Frequency, Gain, Length, Model, Name


class CertificateRow(Model):
    frequency_hz: Frequency
    gain_dbi: Gain | None = None
    efficiency_db: Efficiency | None = None
    s11_db: Annotated[Decibels, Field(lt=0)] | None = None


class ReferenceAntenna(Model):
    """`convention` says whether the certificate's gain and efficiency include the mismatch (realized)."""

    serial: Name
    size_m: Length
    convention: Literal["realized", "ieee"]
    certificate: Annotated[tuple[CertificateRow, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _rows_are_usable(self) -> Self:
        for index, (earlier, row) in enumerate(pairwise(self.certificate), start=1):
            if row.frequency_hz <= earlier.frequency_hz:
                raise SettingError("list the certificate in rising frequency", "certificate", index)
        for index, row in enumerate(self.certificate):
            if row.gain_dbi is None and row.efficiency_db is None:
                raise SettingError("a certificate row needs 'gain' or 'efficiency'", "certificate", index)
            if self.convention == "ieee" and row.s11_db is None:
                raise SettingError("an 'ieee' certificate leaves out the mismatch: add 's11'", "certificate", index)
        return self
