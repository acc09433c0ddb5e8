"""A Keysight N5225B network analyser. Measurements have names, and none is selected by defining it."""

import math

from otalab.simulators.front_end import action, bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Several, Text, unquoted

from .vna import RECEIVER_RATIO, S_PARAMETERS, TRACE_FORMATS, VnaFrontEnd, displayed, known_name

_PARAMETER = Choice(*S_PARAMETERS, RECEIVER_RATIO)
_UNLEVELLED = 4


class PnaFrontEnd(VnaFrontEnd):
    """An N5225B. It also measures the receiver ratio B/A, and queues an error for an overload."""

    identity = "Keysight Technologies,N5225B,{serial},A.13.95.09"
    range_hz = (10e6, 50e9)
    sweep_types = ("LINear", "LOGarithmic", "CW", "SEGMent")

    def define(self) -> None:
        super().define()
        self.define_data_format()
        self.define_sweep_time()
        self.define_numbered_segments(start_on=False)
        self.constant("*OPT", '"200"')
        self.constant("SYSTem:ACTive:CHANnel", "+1")
        self.constant("SYSTem:CHANnels:CATalog", '"1"')
        self.constant("SYSTem:CAPability:HARDware:PORTs:COUNt", "+2")
        self.constant("SYSTem:CAPability:FREQuency:MINimum", f"{self.range_hz[0]:+.11E}")
        self.constant("SYSTem:CAPability:FREQuency:MAXimum", f"{self.range_hz[1]:+.11E}")
        self.command("SYSTem:MEASurement:CATalog", query=self._numbers)
        self.command("SYSTem:FPReset", action(self._factory_preset))
        self.setting("DISPlay:WINDow#[:STATe]", "window", Flag(True))
        self.command("DISPlay:WINDow#:TRACe<n>:FEED", self._feed)
        self.command("CALCulate#:PARameter[:DEFine]:EXTended", self._define_measurement)
        self.command("CALCulate#:PARameter:SELect", self._select, lambda _: f'"{self._selected}"')
        self.command("CALCulate#:PARameter:MNUMber[:SELect]", self._select_number, self._selected_number)
        self.command("CALCulate#:PARameter:CATalog:EXTended", query=self._catalogue)
        self.setting("CALCulate#:FORMat", "form", TRACE_FORMATS)
        self.command("CALCulate#:DATA", query=lambda parameters: self._data(parameters, self._selected))
        self.command("CALCulate#:MEASure<n>:DATA:SDATA", query=lambda _, n: self._data(["SDATA"], self._name_of(n)))
        self.command("CALCulate#:MEASure<n>:DATA:FDATA", query=lambda _, n: self._data(["FDATA"], self._name_of(n)))
        self.command("CALCulate#[:MEASure#]:X[:VALues]", query=lambda _: self.array(self.frequencies_hz()))
        self.setting("[SENSe#:]AVERage:MODE", "average mode", Choice("SWEep", "POINt"))
        self.command("[SENSe#:]SWEep:MODE", self._set_mode, self._read_mode)
        self.command("[SENSe#:]CORRection:CSET:ACTivate", self._activate_cal_set)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "EXTernal", "MANual"))
        self.command("ABORt", action(lambda: self._set_mode(["HOLD"])))
        self.command("STATus:QUEStionable:INTegrity:HARDware:CONDition", query=self._hardware_status)

    def reset(self) -> None:
        super().reset()
        self._measurements = {"CH1_S11_1": "S11"}
        self._selected = "CH1_S11_1"
        self._continuous = True

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(1, "Receiver overload")

    def _factory_preset(self) -> None:
        self.reset()
        self._measurements = {}
        self._selected = ""
        self.state["window"] = False

    def _activate_cal_set(self, parameters: list[str]) -> None:
        Several(Text(), Flag(False)).parse(parameters)
        self.corrected = True

    def _hardware_status(self, _: list[str]) -> str:
        return f"{bit_if(self.is_unlevelled(), _UNLEVELLED):+d}"

    def _feed(self, parameters: list[str], trace: int) -> None:
        known_name(parameters, self._measurements)
        if not self.state["window"]:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)

    def _define_measurement(self, parameters: list[str]) -> None:
        if len(parameters) != 2:
            raise ScpiError(ErrorCode.MISSING_PARAMETER)
        if unquoted(parameters[0]) in self._measurements:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self._measurements[unquoted(parameters[0])] = _PARAMETER.parse([parameters[1].strip("'\"")])

    def _select(self, parameters: list[str]) -> None:
        self._selected = known_name(parameters, self._measurements)

    def _select_number(self, parameters: list[str]) -> None:
        self._selected = self._name_of(int(Number(1, 1, 1, step=1).parse(parameters)))

    def _name_of(self, number: int) -> str:
        if not 1 <= number <= len(self._measurements):
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        return list(self._measurements)[number - 1]

    def _selected_number(self, _: list[str]) -> str:
        if not self._selected:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        return f"+{list(self._measurements).index(self._selected) + 1}"

    def _numbers(self, _: list[str]) -> str:
        return '"' + ",".join(str(index + 1) for index in range(len(self._measurements))) + '"'

    def _catalogue(self, _: list[str]) -> str:
        listed = ",".join(f"{name},{parameter}" for name, parameter in self._measurements.items())
        return f'"{listed or "NO CATALOG"}"'

    def _set_mode(self, parameters: list[str]) -> None:
        mode = Choice("HOLD", "CONTinuous", "SINGle").parse(parameters)
        self._continuous = mode == "CONT"
        self.busy_until_s = -math.inf
        if mode == "SING":
            self.start_sweep(self._measurements.values(), self.state["trigger"] == "IMM")

    def _read_mode(self, _: list[str]) -> str:
        if self._continuous:
            return "CONT"
        return "SING" if self.now_s < self.busy_until_s else "HOLD"

    def _data(self, parameters: list[str], name: str) -> str | bytes:
        is_complex = Choice("SDATA", "FDATA").parse(parameters) == "SDATA"
        trace = self.trace(self._measurements.get(name, ""), self._continuous)
        return self.array(trace.view(float) if is_complex else displayed(trace, self.state["form"]))
