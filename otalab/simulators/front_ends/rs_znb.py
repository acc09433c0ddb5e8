"""An R&S ZNB20. Little-endian, with plain numbers and single quotes; a value out of range is ignored."""

from otalab.pattern import FloatArray
from otalab.simulators.front_end import action, bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Several, Text

from .vna import S_PARAMETERS, TRACE_FORMATS, VnaFrontEnd, displayed, known_name

_UNLEVELLED, _OVERLOAD = 4, 8


class ZnbFrontEnd(VnaFrontEnd):
    """A ZNB20. Its traces have names, and defining one selects it."""

    identity = "Rohde-Schwarz,ZNB20-2Port,{serial},2.90.1.125"
    no_error = '0,"No error"'
    clips = False
    plain_numbers = True
    range_hz = (100e3, 20e9)
    sweep_types = ("LINear", "LOGarithmic", "SEGMent", "POINt")
    local_command = "@LOC"
    last_users_commands = ("SENS:SWE:TYPE LOG", "FORM REAL,32", "FORM:BORD NORM", "SENS:AVER ON", "TRIG:SOUR EXT")

    def define(self) -> None:
        super().define()
        self.define_data_format(byte_order="SWAP")
        self.define_sweep_time()
        self.define_numbered_segments(start_on=True)
        self.constant("*OPT", "ZNB-K2")
        self.constant("INSTrument:NSELect", "1")
        self.constant("INSTrument:PORT:COUNt", "2")
        self.constant("CONFigure:CHANnel#:MEASure[:STATe]", "1")
        self.command("SYSTem:FREQuency", query=lambda parameters: f"{self.frequency.parse(parameters):.0f}")
        self.setting("SYSTem:DISPlay:UPDate", "display", Flag(False))
        self.setting("DISPlay:LAYout", "layout", Choice("GRID", "LINeup", "STACk"))
        self.setting("DISPlay:LAYout:GRID", "grid", Several(Number(1, 1, 16, step=1), Number(1, 1, 16, step=1)))
        self.setting("[SENSe#:]SWEep:TIME:AUTO", "auto time", Flag(True))
        self.command("MMEMory:LOAD:CORRection", self._load_correction)
        self.command("MMEMory:STORe:CORRection", lambda parameters: self.store_calibration(self._cal_file(parameters)))
        self.command("[SENSe#:]CORRection:SSTate", query=self._correction_label)
        self.command("[SENSe#:]SEGMent:SWEep:TIME:SUM", query=lambda _: f"{self.sweep_s():.15g}")
        self.command("CALCulate#:PARameter:SDEFine", self._define_trace)
        self.command("CALCulate#:PARameter:MEASure", self._change, self._read_parameter)
        self.command("CALCulate#:PARameter:SELect", self._select, lambda _: f"'{self._active}'")
        self.command("CALCulate#:PARameter:CATalog", query=self._catalogue)
        self.command("CALCulate#:PARameter:DELete:ALL", action(lambda: self._defined.clear()))
        self.setting("CALCulate#:FORMat", "form", TRACE_FORMATS)
        self.command("CALCulate#:DATA", query=self._data)
        self.command("CALCulate#:DATA:STIMulus", query=lambda _: self.array(self.frequencies_hz()))
        self.setting("TRIGger#[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "EXTernal", "MANual"))
        self.setting("INITiate#:CONTinuous[:ALL]", "continuous", Flag(True))
        self.command("INITiate#[:IMMediate][:ALL]", action(self._initiate))
        self.command("STATus:QUEStionable:INTegrity:HARDware:CONDition", query=self._hardware_status)

    def reset(self) -> None:
        super().reset()
        self._defined = {"Trc1": "S21"}
        self._active = "Trc1"

    def _hardware_status(self, _: list[str]) -> str:
        return str(bit_if(self.is_unlevelled(), _UNLEVELLED) | bit_if(self.has_fault("overload"), _OVERLOAD))

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(1, "Receiver overload")

    def frequencies_hz(self) -> FloatArray:
        """The frequency of each point in Hz. A segmented sweep must have two different ones."""
        frequencies_hz = super().frequencies_hz()
        if self.state["type"] == "SEGM" and frequencies_hz.min() == frequencies_hz.max():
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        return frequencies_hz

    def _correction_label(self, _: list[str]) -> str:
        if not self.corrects(self._defined.get(self._active, "")):
            return "''"
        if self.is_extrapolating():
            return "'CAL OFF'"
        return "'CAI'" if self.calibration.if_bandwidth_hz in (None, self.state["ifbw"]) else "'CA?'"

    def _load_correction(self, parameters: list[str]) -> None:
        self.load_calibration(self._cal_file(parameters))

    def _cal_file(self, parameters: list[str]) -> str:
        _, file_name = Several(Number(1, 1, 1), Text()).parse(parameters)
        if not file_name.lower().endswith(".cal"):
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        return str(file_name)

    def _read_parameter(self, parameters: list[str]) -> str:
        return f"'{self._defined[known_name(parameters, self._defined)]}'"

    def _define_trace(self, parameters: list[str]) -> None:
        name, parameter = Several(Text(), Text()).parse(parameters)
        self._defined[name] = Choice(*S_PARAMETERS).parse([parameter])
        self._active = name

    def _change(self, parameters: list[str]) -> None:
        known_name(parameters[:1], self._defined)
        self._define_trace(parameters)

    def _select(self, parameters: list[str]) -> None:
        self._active = known_name(parameters, self._defined)

    def _catalogue(self, _: list[str]) -> str:
        return "'" + ",".join(f"{name},{parameter}" for name, parameter in self._defined.items()) + "'"

    def _initiate(self) -> None:
        if self.state["continuous"]:
            raise ScpiError(ErrorCode.INIT_IGNORED)
        self.start_sweep(self._defined.values(), self.state["trigger"] == "IMM")

    def _data(self, parameters: list[str]) -> str | bytes:
        is_complex = Choice("SDATa", "FDATa").parse(parameters) == "SDAT"
        trace = self.trace(self._defined.get(self._active, ""), self.state["continuous"])
        return self.array(trace.view(float) if is_complex else displayed(trace, self.state["form"]))


class ZvaFrontEnd(ZnbFrontEnd):
    """A ZVA24. It is older than HiSLIP."""

    identity = "Rohde&Schwarz,ZVA24-2Port,{serial},3.60"
    transports = ("vxi11",)
    range_hz = (10e6, 24e9)
    points_range = (1, 60001)
