"""Rohde & Schwarz SMB, SMBV and SMW. They have no "unlevelled" bit: it is one of their lasting errors."""

import re

from otalab.formats.waveform import Waveform
from otalab.instruments.session import OPERATION_COMPLETE, Dialect
from otalab.roles.base import Demands

from .cw import CwGenerator
from .packets import LOADING_TIMEOUT_S, TRIGGER_MARGIN_S, PacketGenerator

_FILE = "'/var/user/otalab.wv'"
_LENGTH = "BB:ARB:TRIG:SLEN"
_NO_ERROR = re.compile(r'(\+?0\s*(,\s*"[^"]*")?)?')  # nothing, or the code 0 with or without a text


class RsSmb(CwGenerator):
    """An R&S SMB signal generator, or an SMBV as a source of carriers."""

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


class RsSmbv(PacketGenerator, RsSmb):
    """An R&S SMBV vector signal generator."""

    dialect = Dialect("an R&S SMBV", r"^Rohde.Schwarz,\s*SMBV100")
    simulator = "rs-smbv"

    def load(self, waveform: Waveform) -> None:
        self.scpi.set("BB:ARB:STAT OFF")
        self.send_file(f"MMEM:DATA {_FILE},", waveform.as_wv_file())
        self.scpi.set(
            f"BB:ARB:WAV:SEL {_FILE}",
            "BB:ARB:TRIG:SEQ SING",
            "BB:ARB:TRIG:SOUR INT",
            "BB:ARB:TRIG:SLUN SAMP",  # a length in sequences ends at 1,000
            "BB:ARB:STAT ON",
            "IQ:STAT ON",
            timeout_s=LOADING_TIMEOUT_S,
        )
        if abs((clock_hz := self.scpi.query_number("BB:ARB:CLOC?")) / waveform.sample_rate_hz - 1) > 1e-6:
            raise self.scpi.error(f"plays {clock_hz:g} samples a second, not {waveform.sample_rate_hz:g}")
        self.watch("POW:OFFS?")

    def set_count(self, waveform: Waveform, count: int) -> None:
        self.unwatch(f"{_LENGTH}?")
        self.scpi.set_number(_LENGTH, count * waveform.length)
        self.watch(f"{_LENGTH}?")

    def play(self, duration_s: float) -> None:
        self.scpi.set("BB:ARB:TRIG:EXEC")
        expected_s = duration_s + TRIGGER_MARGIN_S
        self.clock.sleep(expected_s)  # it also says STOP before it has started
        if not self.clock.wait_for(self._has_stopped, 0, expected_s + self.options.timeout_s):
            raise self.scpi.error(f"still plays its waveform, which should have ended after {duration_s:.2f} s")

    def _has_stopped(self) -> bool:
        if (mode := self.scpi.query("BB:ARB:TRIG:RMOD?")) not in ("RUN", "STOP"):
            raise self.scpi.bad_reply("BB:ARB:TRIG:RMOD?", mode)
        return mode == "STOP"


class RsSmw(RsSmbv):
    """An R&S SMW signal generator. It transmits on path A, and switches every path off."""

    dialect = Dialect("an R&S SMW", r"^Rohde.Schwarz,\s*SMW200")
    simulator = "rs-smw"
    off_command = "OUTP:ALL OFF"
