"""An R&S SMB100A, SMBV100B and SMW200A. Their level limit outlasts a reset, and POW? does not show it."""

import math
import re
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from otalab.simulators.front_end import action
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Text

from .generator import GeneratorFrontEnd
from .vector_generator import StoredWaveform, VectorFrontEnd

_UNLEVELLED = (110, "Output unleveled")
_ARB = "[SOURce#:]BB:ARBitrary"
_MOST_SEQUENCES = 1000
_LEAST_SAMPLES = 512


class SmbFrontEnd(GeneratorFrontEnd):
    """An SMB100A. It reports an unlevelled output as an error, which is listed for as long as it lasts."""

    identity = "Rohde&Schwarz,SMB100A,1406.6000k02/{serial},3.1.19.15-3.20.390.24"
    no_error = '0,"No error"'
    clips = False
    plain_numbers = True
    frequency = Number(1e9, 9e3, 6e9, "HZ")
    level = Number(-30, -145, 30, "DBM", 0.01)
    fitted = "SMB-B106"
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {
        "SMB-B101": 1.1e9,
        "SMB-B102": 2.2e9,
        "SMB-B103": 3.2e9,
        "SMB-B106": 6e9,
    }
    lasting_errors = "SYSTem:SERRor"
    local_command = "&GTL"
    kept_over_reset = ("limit", "correction")  # no source was found that says a reset ends the second
    last_users_commands = ("POW:OFFS 10", "CORR ON", "FREQ:MODE LIST")

    def define(self) -> None:
        super().define()
        self.constant("*OPT", self.fitted)
        self.setting("[SOURce#:]MODulation[:ALL][:STATe]", "modulation", Flag(False))
        self.setting("[SOURce#:]POWer:LIMit[:AMPLitude]", "limit", Number(30, -145, 30, "DBM"))
        self.command(self.lasting_errors, query=self._read_lasting_errors)

    def wanted_dbm(self) -> float:
        return float(min(super().wanted_dbm(), self.state["limit"]))

    def latch_unlevelled(self) -> None:
        if self.error_entry(*_UNLEVELLED) not in self.errors:
            self.queue_error(*_UNLEVELLED)

    def _read_lasting_errors(self, _: list[str]) -> str:
        return self.error_entry(*_UNLEVELLED) if self.is_unlevelled() else self.no_error


class SmbvFrontEnd(VectorFrontEnd, SmbFrontEnd):
    """An SMBV100B. Its level holds for the RMS that a waveform's file states."""

    identity = "Rohde&Schwarz,SMBV100B,1423.1003k02/{serial},5.30.047.20"
    fitted = "SMBVB-B103,SMBVB-KB106"  # the second extends the first to 6 GHz
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {"SMBVB-KB106": 6e9}
    lasting_errors = "SYSTem:ERRor:STATic"

    def define(self) -> None:
        super().define()
        self.setting(f"{_ARB}:WAVeform:SELect", "waveform", Text(), changed=self._load, takes_s=0.5)
        self.setting(f"{_ARB}:STATe", "arb", Flag(False), changed=self._restart)
        self.setting(f"{_ARB}:CLOCk", "clock", Number(1e6, 400, 600e6, "HZ"))
        modes = Choice("AUTO", "RETRigger", "AAUTo", "ARETrigger", "SINGle")
        self.setting(f"{_ARB}[:TRIGger]:SEQuence", "trigger", modes, changed=self._restart)
        self.setting(f"{_ARB}:TRIGger:SOURce", "source", Choice("INTernal", "EXTernal"))
        self.setting(f"{_ARB}:TRIGger:SLUNit", "length unit", Choice("SEQuence", "SAMPle"))
        self.setting(f"{_ARB}:TRIGger:SLENgth", "length", Number(1, 1, 2**32 - 1, step=1), changed=self._check_length)
        self.command(f"{_ARB}:TRIGger:EXECute", action(self._trigger))
        self.command(f"{_ARB}:TRIGger:RMODe", query=lambda _: "RUN" if self.is_running else "STOP")
        self.setting("[SOURce#:]IQ:STATe", "iq", Flag(False))

    def store(self, name: str, data: bytes) -> None:
        head, _, rest = data.partition(b"#")
        tags = dict(re.findall(r"\{([A-Z ]+)[-:] ?([^{}:]*)", head.decode("latin-1")))
        try:
            length = int(tags["WAVEFORM"]) - 1
            if not (head.startswith(b"{TYPE:") and rest[length:] == b"}" and length >= 4 * _LEAST_SAMPLES):
                raise ValueError("not a waveform")
            samples = np.frombuffer(rest[:length], "<i2").astype(float).view(complex) / 32767
            stated_rms = 10 ** (-float(tags["LEVEL OFFS"].split(",")[0]) / 20)
            self.files[name] = StoredWaveform(samples, stated_rms, float(tags["CLOCK"]))
        except KeyError, ValueError:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE) from None

    def is_modulated(self) -> bool:
        return bool(self.state["arb"] and self.state["iq"])

    def amplitude_at_level(self, waveform: StoredWaveform) -> float:
        return waveform.stated_rms or 1.0

    def _load(self) -> None:
        self.run(0)
        self.state["clock"] = self.selected.sample_rate_hz
        self._restart()

    def _restart(self) -> None:
        if self.state["arb"] and self.state["waveform"] not in self.files:
            self.state["arb"] = False
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self.run(math.inf if self.state["arb"] and self.state["trigger"] in ("AUTO", "RETR") else 0)

    def _check_length(self) -> None:
        if self.state["length unit"] == "SEQ" and self.state["length"] > _MOST_SEQUENCES:
            self.state["length"] = _MOST_SEQUENCES
            raise ScpiError(ErrorCode.OUT_OF_RANGE)

    def _trigger(self) -> None:
        state = self.state
        if not state["arb"] or state["source"] != "INT":
            raise ScpiError(ErrorCode.TRIGGER_IGNORED)
        passes = state["length"] if state["length unit"] == "SEQ" else state["length"] // len(self.selected.samples)
        self.run(passes if state["trigger"] == "SING" else math.inf)


class SmwFrontEnd(SmbvFrontEnd):
    """An SMW200A: the SMBV's commands up to 20 GHz."""

    identity = "Rohde&Schwarz,SMW200A,1412.0000K02/{serial},5.30.047.20"
    frequency = Number(1e9, 100e3, 20e9, "HZ")
    fitted = "SMW-B1020,SMW-B13,SMW-B10"
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {"SMW-B1003": 3e9, "SMW-B1006": 6e9, "SMW-B1020": 20e9}

    def define(self) -> None:
        super().define()
        self.setting("OUTPut:ALL[:STATe]", "output", Flag(False))
