"""A Keysight N5225B network analyser. Measurements have names, and none is selected by defining it."""

import math

import numpy as np

from otalab.pattern import FloatArray
from otalab.simulators.front_end import action, bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Several, Text, unquoted

from .vna import RECEIVER_RATIO, S_PARAMETERS, TRACE_FORMATS, VnaFrontEnd, displayed, known_name

_PARAMETER = Choice(*S_PARAMETERS, RECEIVER_RATIO)
_ATTENUATOR_OPTIONS = ("217", "219", "417", "419")
_UNLEVELLED = 4
_ALWAYS_STEPPED_HZ = 1e3  # at this IF bandwidth or less
_RANGE_DELAY_S = 50e-9  # of the cables and the range, for what a ramp loses


class PnaFrontEnd(VnaFrontEnd):
    """An N5225B. It also measures the receiver ratio B/A, and queues an error for an overload."""

    identity = "Keysight Technologies,N5225B,{serial},A.13.95.09"
    range_hz = (10e6, 50e9)
    sweep_types = ("LINear", "LOGarithmic", "CW", "SEGMent")
    last_users_commands = ("SENS:SWE:TYPE LOG", "FORM REAL,32", "FORM:BORD SWAP", "SENS:AVER ON", "TRIG:SOUR EXT")
    fitted = "200"

    def define(self) -> None:
        self.lowest_dbm = self.by_option(dict.fromkeys(_ATTENUATOR_OPTIONS, -90), without=-30)
        super().define()
        self.define_data_format()
        self.define_sweep_time()
        self.define_numbered_segments(start_on=False)
        self.constant("*OPT", f'"{self.fitted}"')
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
        self.command("CALCulate#:MEASure#:X[:VALues]", query=lambda _: self.array(self.frequencies_hz()))
        self.command("CALCulate#:X[:VALues]", query=self._frequencies_of_selected)
        self.setting("[SENSe#:]AVERage:MODE", "average mode", Choice("SWEep", "POINt"))
        self.setting("[SENSe#:]SWEep:GENeration", "generation", Choice("ANALog", "STEPped"))
        self.command("CALCulate#:CORRection[:STATe]:INDicator", query=self._correction_indicator)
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
        self.load_calibration(Several(Text(), Flag(False)).parse(parameters)[0])

    def _correction_indicator(self, _: list[str]) -> str:
        if not self.corrects(self._measurements.get(self._selected, "")):
            return "NONE"
        return "INV" if self.is_extrapolating() else "INT"

    def sweep_factor(self, frequencies_hz: FloatArray) -> float:
        """In a ramp the receiver has moved on when a delayed signal arrives, so the IF filter takes some of it."""
        ifbw_hz = self.state["ifbw"]
        is_cabled = self.room.setup.receiver_at in ("source", "feed-cable")  # too short to matter
        if is_cabled or self.state["generation"] == "STEP" or ifbw_hz <= _ALWAYS_STEPPED_HZ:
            return 1.0
        shift_hz = float(np.ptp(frequencies_hz)) / self.sweep_s() * _RANGE_DELAY_S
        return 1 / math.hypot(1, 2 * shift_hz / ifbw_hz)

    def _require_pna(self) -> None:
        """Refuse a command that the help does not list for an E5080."""
        if "E5080" in self.identity:
            raise ScpiError(ErrorCode.UNDEFINED_HEADER)

    def _frequencies_of_selected(self, _: list[str]) -> str | bytes:
        self._require_pna()
        return self.array(self.frequencies_hz())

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
        self._require_pna()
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
