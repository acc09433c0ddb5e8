"""Rohde & Schwarz NRPxxS and NRPxxSN power sensors."""

import re

from otalab.instruments.session import Dialect

from .averaging import AveragingSensor


class RsNrp(AveragingSensor):
    """An R&S NRP power sensor, in its continuous-average mode."""

    dialect = Dialect("an R&S NRP sensor", r"^Rohde.Schwarz,\s*NRP\d+S")
    simulator = "rs-nrp"
    range_dbm = (-70, 23)
    sample_s = 0.04  # two apertures, with the chopper turned over between them
    status_query, overload_bits, needs_zero_bits = "STAT:QUES:POW:COND?", 2, 32
    queries = ("SENS:FREQ?", "UNIT:POW?", "SENS:AVER:COUN?", status_query)

    def reset(self) -> None:
        super().reset()
        self.scpi.set('SENS:FUNC "POW:AVG"', "SENS:POW:AVG:APER 0.02")

    def frequency_range_hz(self) -> tuple[float, float] | None:
        match = re.match(r"NRP(\d+)", self.identity.model, re.IGNORECASE)  # the number is its highest GHz
        return (10e6, int(match[1]) * 1e9) if match else None
