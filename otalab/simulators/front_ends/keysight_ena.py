"""A Keysight E5071C and a Copper Mountain M5180. Traces have numbers, and a sweep has at least two points."""

import numpy as np

from otalab.simulators.front_end import action
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Text

from .vna import S_PARAMETERS, TRACE_FORMATS, Segment, VnaFrontEnd, displayed

_HIGHEST_HZ = {"245": 4.5e9, "265": 6.5e9, "285": 8.5e9, "2D5": 14e9, "2K5": 20e9}
_MAX_TRACES = 16
_MAX_SEGMENTS = 201
_PLAIN_TABLE = [5, 0, 0, 0, 0, 0]  # how a segment table with no optional columns begins
_BITS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class EnaFrontEnd(VnaFrontEnd):
    """An E5071C. A single sweep needs the BUS trigger."""

    identity = "Agilent Technologies,E5071C,{serial},B.13.30"
    range_hz = (300e3, 20e9)
    fitted = "2K5"
    points_range = (2, 20001)
    sweep_types = ("LINear", "LOGarithmic", "SEGMent")
    block_digits = 6
    completion_reply = "+1"
    last_users_commands = (
        "SENS:SWE:TYPE LOG",
        "FORM:DATA REAL32",
        "FORM:BORD SWAP",
        "SENS:AVER ON",
        "TRIG:SOUR EXT",
        "MMEM:STOR:STYP STAT",
    )

    def define(self) -> None:
        self.range_hz = self.range_hz[0], self.by_option(_HIGHEST_HZ, without=self.range_hz[1])
        super().define()
        self.define_identity()
        self.setting("FORMat:DATA", "format", Choice("ASCii", "REAL", "REAL32"), self._choose_bits)
        self.setting("FORMat:BORDer", "byte_order", Choice("NORMal", "SWAPped"))
        self.constant("SERVice:SWEep:FREQuency:MINimum", f"{self.range_hz[0]:+.11E}")
        self.constant("SERVice:SWEep:FREQuency:MAXimum", f"{self.range_hz[1]:+.11E}")
        self.constant("SERVice:CHANnel:ACTive", "1")
        self.constant("SERVice:CHANnel:COUNt", "16")
        self.command("SERVice:CHANnel#:TRACe:ACTive", query=lambda _: str(self._active))
        self.constant("SOURce<n>:POWer:ATTenuation[:DATA]", "+0")
        self.command("DISPlay:WINDow#:ACTivate", action(lambda: None))
        self.command("MMEMory:LOAD[:STATe]", self._load_state)
        self.command("MMEMory:STORe[:STATe]", self._store_state)
        self.setting("MMEMory:STORe:STYPe", "save type", Choice("CSTate", "STATe", "DSTate", "CDSTate"))
        self.command("[SENSe#:]CORRection:TYPE<n>", query=self._correction_type)
        self.command("CALCulate<n>:PARameter:COUNt", self._set_count, lambda _, n: str(self._count if n == 1 else 1))
        self.command("CALCulate#:PARameter<n>:DEFine", self._define_trace, lambda _, n: self._defined[self._shown(n)])
        self.command("CALCulate#:PARameter<n>:SELect", self._select)
        self.command("CALCulate#[:SELected]:FORMat", lambda parameters: self._set_form(parameters, self._active))
        self.command("CALCulate#:TRACe<n>:FORMat", self._set_form)
        self.command("CALCulate#[:SELected]:DATA:SDATa", query=lambda _: self._data(self._active, "POL"))
        self.command("CALCulate#[:SELected]:DATA:FDATa", query=lambda _: self._data(self._active))
        self.command("CALCulate#:TRACe<n>:DATA:FDATa", query=lambda _, n: self._data(self._shown(n)))
        self.command("[SENSe#:]FREQuency:DATA", query=lambda _: self.array(self.frequencies_hz()))
        self.command("[SENSe#:]SEGMent:DATA", self._set_segments)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("INTernal", "EXTernal", "MANual", "BUS"))
        self.setting("INITiate#:CONTinuous", "continuous", Flag(True))
        self.command("INITiate#[:IMMediate]", action(self._arm))
        self.command("TRIGger[:SEQuence]:SINGle", action(self._trigger))

    def define_identity(self) -> None:
        """Declare the commands that only this model has."""
        self.constant("*OPT", self.fitted)

    def reset(self) -> None:
        super().reset()
        self.state["bits"] = 0
        self._count = self._active = 1
        self._defined = dict.fromkeys(range(1, _MAX_TRACES + 1), "S11")
        self._forms = dict.fromkeys(self._defined, "MLOG")
        self._is_armed = False

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(222, "Port 2 receiver overload")
        if self.is_unlevelled():
            self.queue_error(241, "Power unleveled")

    def _choose_bits(self) -> None:
        self.state["bits"] = _BITS[self.state["format"]]

    def _store_state(self, parameters: list[str]) -> None:
        name = Text().parse(parameters)
        if self.state["save type"] in ("CST", "CDST"):
            self.store_calibration(name)

    def _load_state(self, parameters: list[str]) -> None:
        """Take on a stored calibration and its frequencies. It stays on whatever they are changed to."""
        name = Text().parse(parameters)
        self.reset()
        self.load_calibration(name)
        self.state |= {"start": self.calibration.start_hz, "stop": self.calibration.stop_hz}

    def _correction_type(self, _: list[str], trace: int) -> str:
        if not self.corrects(self._defined[self._shown(trace)]):
            return "NONE,0,0,0,0"
        return "SOLT2,1,2,0,0" if self.calibration.parameters == S_PARAMETERS else "SOLT1,1,0,0,0"

    def _shown(self, trace: int) -> int:
        if not 1 <= trace <= self._count:
            raise ScpiError(ErrorCode.SUFFIX_OUT_OF_RANGE)
        return trace

    def _set_count(self, parameters: list[str], channel: int) -> None:
        if channel != 1:
            raise ScpiError(ErrorCode.SUFFIX_OUT_OF_RANGE)
        self._count = int(self.value(Number(1, 1, _MAX_TRACES, step=1), parameters))
        self._active = min(self._active, self._count)

    def _define_trace(self, parameters: list[str], trace: int) -> None:
        self._defined[self._shown(trace)] = Choice(*S_PARAMETERS).parse(parameters)

    def _set_form(self, parameters: list[str], trace: int) -> None:
        self._forms[self._shown(trace)] = TRACE_FORMATS.parse(parameters)

    def _set_segments(self, parameters: list[str]) -> None:
        """Take a segment table, but only the plain one: start, stop and points."""
        if self.state["bits"]:
            raise ScpiError(ErrorCode.DATA_TYPE)
        head_length = len(_PLAIN_TABLE) + 1  # the number of segments ends it
        head = [Number(0, 0, 0).parse([text]) for text in parameters[:head_length]]
        cells = parameters[head_length:]
        segment_count = len(cells) / 3
        if head != [*_PLAIN_TABLE, segment_count] or not 0 < segment_count <= _MAX_SEGMENTS:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        kinds = (self.frequency, self.frequency, Number(1, 1, self.points.highest, step=1))
        values = [self.value(kinds[index % 3], [text]) for index, text in enumerate(cells)]
        if not self.points.lowest <= sum(values[2::3]) <= self.points.highest:
            raise ScpiError(ErrorCode.OUT_OF_RANGE)
        self.segments = [Segment(*values[index : index + 3]) for index in range(0, len(values), 3)]

    def _select(self, _: list[str], trace: int) -> None:
        self._active = self._shown(trace)

    def _arm(self) -> None:
        self._is_armed = True

    def _trigger(self) -> None:
        if self.state["trigger"] != "BUS" or not (self._is_armed or self.state["continuous"]):
            raise ScpiError(ErrorCode.TRIGGER_IGNORED)
        self._is_armed = False
        self.start_sweep(self._defined[trace] for trace in range(1, self._count + 1))

    def _data(self, trace: int, form: str | None = None) -> str | bytes:
        """Always two values a point; the second is 0 in a scalar format."""
        free_running = self.state["trigger"] == "INT" and self.state["continuous"]
        form = form or self._forms[trace]
        values = displayed(self.trace(self._defined[trace], free_running), form)
        return self.array(values if form == "POL" else values.astype(complex).view(np.float64))


class CopperMountainFrontEnd(EnaFrontEnd):
    """An M5180 with its 2019 software: over a socket, data comes as text whatever the format."""

    identity = "CMT, M5180, {serial}, 19.1.1/2"
    range_hz = (300e3, 18e9)
    fitted = ""
    no_error = "0, No error"
    completion_reply = "1"
    plain_numbers = True
    answers_one_query = True  # nothing says that it takes two on a line

    def define_identity(self) -> None:
        self.setting("DISPlay:SPLit", "layout", Number(1, 1, 16, step=1))
        self.setting("CALCulate#:CORRection:EDELay:DISTance:UNITs", "length unit", Choice("METers", "FEET", "INCHes"))

    def error_entry(self, code: int, text: str) -> str:
        return f"{code}, {text}"

    def _choose_bits(self) -> None:
        """Stay with text: binary transfer needs HiSLIP."""
