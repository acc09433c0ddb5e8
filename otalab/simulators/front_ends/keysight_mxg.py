"""A Keysight N5182B generator."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from otalab.simulators.front_end import action, bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Several, Text

from .vector_generator import StoredWaveform, VectorFrontEnd

_UNLEVELLED = 2
_ARB = "[SOURce#:]RADio#:ARB"
_FIXED_REFERENCE = 0.5
_LEAST_SAMPLES = 60


class MxgFrontEnd(VectorFrontEnd):
    """An N5182B. It shows an unlevelled output in its questionable power register."""

    identity = "Agilent Technologies, N5182B, {serial}, B.01.96"
    frequency = Number(6e9, 9e3, 6e9, "HZ")
    level = Number(-110, -144, 30, "DBM", 0.01)
    fitted = "506"
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {"503": 3e9, "506": 6e9}
    local_command = "SYSTem:COMMunicate:GTLocal"
    kept_over_reset = ("correction",)  # no source was found that says a reset ends it
    last_users_commands = ("POW:OFFS 10", "CORR ON", "FREQ:MODE LIST")

    _was_unlevelled = False

    def define(self) -> None:
        super().define()
        self.constant("*OPT", self.fitted)
        self.setting("OUTPut:MODulation[:STATe]", "modulation", Flag(True))
        self.command("STATus:QUEStionable:POWer:CONDition", query=self._read_condition)
        self.command("STATus:QUEStionable:POWer[:EVENt]", query=self._read_latched)
        self.setting("[SOURce#:]POWer:ALC[:STATe]", "alc", Flag(True))
        self.setting("[SOURce#:]POWer:ALC:SEARch", "search", Flag(True))
        self.setting("[SOURce#:]POWer:ALC:SEARch:REFerence", "reference", Choice("FIXed", "RMS", "MODulated"))
        self.setting(f"{_ARB}:WAVeform", "waveform", Text(), changed=self._load)
        self.setting(f"{_ARB}[:STATe]", "arb", Flag(False), changed=self._restart)
        self.setting(f"{_ARB}:SCLock:RATE", "clock", Number(200e6, 1e3, 200e6, "HZ"))
        self.setting(f"{_ARB}:RSCaling", "scaling", Number(70, 1, 100))
        self.setting(f"{_ARB}:TRIGger:TYPE", "trigger", Choice("CONTinuous", "SINGle"), changed=self._restart)
        self.setting(f"{_ARB}:TRIGger:TYPE:SINGle:REPeat", "repeats", Number(1, 1, 65535, step=1))
        self.setting(f"{_ARB}:TRIGger[:SOURce]", "source", Choice("EXT", "KEY", "BUS"))
        self.setting(f"{_ARB}:RETRigger", "retrigger", Choice("ON", "OFF", "IMMediate"))
        self.command(f"{_ARB}:HEADer:RMS", self._state_rms)
        self.command("*TRG", action(self._trigger))

    def store(self, name: str, data: bytes) -> None:
        if not name.startswith("WFM1:") or len(data) % 8 or len(data) < 4 * _LEAST_SAMPLES:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        self.files[name] = StoredWaveform(np.frombuffer(data, ">i2").astype(float).view(complex) / 32767)

    def is_modulated(self) -> bool:
        return bool(self.state["arb"] and self.state["modulation"])

    def amplitude_at_level(self, waveform: StoredWaveform) -> float:
        """The ALC takes the gaps for part of the signal. A power search knows only its reference, not the scaling."""
        state = self.state
        if state["alc"] or not state["search"] or state["reference"] == "MOD":
            return float(np.sqrt(np.mean(np.abs(waveform.samples) ** 2)))
        own_rms = np.sqrt(np.mean(np.abs(waveform.samples[waveform.samples != 0]) ** 2))
        reference = _FIXED_REFERENCE if state["reference"] == "FIX" else waveform.stated_rms or own_rms
        return float(reference * 100 / state["scaling"])

    def _load(self) -> None:
        self.run(0)
        if self.state["waveform"] not in self.files:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        self._restart()

    def _restart(self) -> None:
        if self.state["arb"] and self.state["waveform"] not in self.files:
            self.state["arb"] = False
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self.run(math.inf if self.state["arb"] and self.state["trigger"] == "CONT" else 0)

    def _state_rms(self, parameters: list[str]) -> None:
        name, rms = Several(Text(), Number(1, 0, 1.414)).parse(parameters)
        if name not in self.files or not 0 < rms <= 1.414:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        self.files[name].stated_rms = rms

    def _trigger(self) -> None:
        """A trigger that it does not wait for is lost without an error."""
        state = self.state
        if state["arb"] and (state["trigger"], state["source"]) == ("SING", "BUS") and not self.is_running:
            self.run(state["repeats"])

    def latch_unlevelled(self) -> None:
        self._was_unlevelled = True

    def _read_condition(self, _: list[str]) -> str:
        return str(bit_if(self.is_unlevelled(), _UNLEVELLED))

    def _read_latched(self, _: list[str]) -> str:
        latched, self._was_unlevelled = self._was_unlevelled, False
        return str(bit_if(latched, _UNLEVELLED))
