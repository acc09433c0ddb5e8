"""Rohde & Schwarz SMB and SMW. They have no "unlevelled" bit: it is one of their lasting errors."""

import re

from otalab.instruments.session import OPERATION_COMPLETE, Dialect
from otalab.roles.base import Demands

from .cw import CwGenerator

_NO_ERROR = re.compile(r'(\+?0\s*(,\s*"[^"]*")?)?')  # nothing, or the code 0 with or without a text


class RsSmb(CwGenerator):
    """An R&S SMB or SMBV signal generator."""

    dialect = Dialect("an R&S SMB", r"^Rohde.Schwarz,\s*SMBV?100")
    simulator = "rs-smb"
    parting_commands = ("&GTL",)

    @property
    def lasting_errors_query(self) -> str:
        """The query for the errors that last as long as their cause. The A models have their own."""
        return "SYST:SERR?" if self.identity.model.upper().endswith("100A") else "SYST:ERR:STAT?"

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        return ("FREQ?", "POW?", "POW:LIM?", "OUTP?", self.lasting_errors_query)

    def reset(self) -> None:
        self.preset()
        self.scpi.set(self.off_command, "MOD:ALL:STAT OFF", "FREQ:MODE CW", "UNIT:POW DBM", "POW:OFFS 0", "CORR OFF")

    def check_output(self, level_dbm: float, has_just_settled: bool) -> None:
        # The limit outlasts a reset, and POW? does not show that it bites.
        if has_just_settled and level_dbm > (limit_dbm := self.scpi.query_number("POW:LIM?")):
            raise self.scpi.error(f"its own level limit of {limit_dbm:g} dBm keeps it from giving {level_dbm:g} dBm")
        # A fault that has come and gone has left its mark in the status register.
        output, events = self.scpi.query_integers("OUTP?;*ESR?")
        errors = "; ".join(self.scpi.drain_errors()) if events & ~OPERATION_COMPLETE else ""
        lasting = self.scpi.query(self.lasting_errors_query)
        if errors or not _NO_ERROR.fullmatch(lasting):
            self.scpi.close()
            raise self.scpi.error(f"reports at {level_dbm:g} dBm: {errors or lasting[:200]}")
        self.require_on(output)


class RsSmw(RsSmb):
    """An R&S SMW signal generator. It transmits on path A, and switches every path off."""

    dialect = Dialect("an R&S SMW", r"^Rohde.Schwarz,\s*SMW200")
    simulator = "rs-smw"
    off_command = "OUTP:ALL OFF"
