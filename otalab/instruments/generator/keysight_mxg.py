"""Keysight MXG and EXG."""

import re

from otalab.errors import MissingCapability
from otalab.formats.waveform import Waveform
from otalab.instruments.session import Dialect
from otalab.roles import PacketSource

from .packets import TRIGGER_MARGIN_S, PacketGenerator

_REVERSE_POWER, _UNLEVELLED = 1, 2  # bits of STAT:QUES:POW
_FILE = '"WFM1:OTALAB"'
_VECTOR_MODEL = re.compile(r"N51([678]2|66)")
_SAMPLE_RATE, _REPEATS = "RAD:ARB:SCL:RATE", "RAD:ARB:TRIG:TYPE:SING:REP"


class KeysightMxg(PacketGenerator):
    """A Keysight MXG or EXG signal generator. Only the vector models play packets."""

    dialect = Dialect("a Keysight MXG or EXG", r"^(keysight|agilent)[^,]*,\s*N51[678]\d")
    simulator = "keysight-mxg"
    queries = ("FREQ?", "POW?", "OUTP?", "STAT:QUES:POW:COND?")
    parting_commands = ("SYST:COMM:GTL",)

    def reset(self) -> None:
        self.preset()
        self.scpi.set("OUTP OFF", "OUTP:MOD OFF", "FREQ:MODE CW", "UNIT:POW DBM", "POW:OFFS 0", "CORR OFF")

    def check_output(self, level_dbm: float, has_just_settled: bool) -> None:
        output, present, latched = self.scpi.query_integers("OUTP?;:STAT:QUES:POW:COND?;:STAT:QUES:POW?")
        status = present if has_just_settled else present | latched
        if status & _REVERSE_POWER:
            raise self.scpi.error("its reverse-power protection has tripped; check what is connected to it")
        if status & _UNLEVELLED:
            raise self.scpi.error(f"is unlevelled at {level_dbm:g} dBm; lower the power")
        self.require_on(output)

    def require_fitted(self, capability: type) -> None:
        if capability is PacketSource and not _VECTOR_MODEL.match(self.identity.model):
            raise MissingCapability(
                f"{self.name}: an {self.identity.model} plays no waveform for otalab; "
                "packets need an N5162, N5166, N5172 or N5182"
            )

    def load(self, waveform: Waveform) -> None:
        self.require_fitted(PacketSource)
        self.scpi.set("RAD:ARB OFF")
        self.send_file(f"MMEM:DATA {_FILE},", waveform.integers.astype(">i2").tobytes())
        self.scpi.set(
            f"RAD:ARB:HEAD:RMS {_FILE},{waveform.burst_rms:.5f}",
            f"RAD:ARB:WAV {_FILE}",
            "RAD:ARB:TRIG:TYPE SING",
            "RAD:ARB:RETR OFF",
            "RAD:ARB:TRIG BUS",
            "RAD:ARB ON",
            "RAD:ARB:RSC 100",
        )
        self.scpi.set_number(_SAMPLE_RATE, waveform.sample_rate_hz, tolerance=0.01)
        # The ALC would level the packets and the gaps together. A power search at each change takes its place.
        self.scpi.set("POW:ALC:SEAR:REF RMS", "POW:ALC:SEAR ON", "POW:ALC OFF", "OUTP:MOD ON")
        self.watch("POW:ALC?;:POW:ALC:SEAR?;:POW:ALC:SEAR:REF?;:RAD:ARB:RSC?;:POW:OFFS?")

    def set_count(self, waveform: Waveform, count: int) -> None:
        self.unwatch(f"{_REPEATS}?")
        self.scpi.set_number(_REPEATS, count)
        self.watch(f"{_REPEATS}?")

    def play(self, duration_s: float) -> None:
        """No query tells whether it is still playing, so the time is waited."""
        self.scpi.set("*TRG")
        self.clock.sleep(duration_s + TRIGGER_MARGIN_S)
