"""An R&S ZNB20. Little-endian, with plain numbers and single quotes; a value out of range is ignored."""

from otalab.simulators.front_end import action
from otalab.simulators.parser import Choice, Flag, Number, ScpiError, Several, Text, single, unquoted

from .vna import S_PARAMETERS, TRACE_FORMATS, VnaFrontEnd, displayed

_UNLEVELLED, _OVERLOAD = 4, 8


class ZnbFrontEnd(VnaFrontEnd):
    identity = "Rohde-Schwarz,ZNB20-2Port,{serial},2.90.1.125"
    no_error = '0,"No error"'
    clips = False
    plain_numbers = True
    range_hz = (100e3, 20e9)
    sweep_types = ("LINear", "LOGarithmic", "SEGMent", "POINt")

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
        self.command("CALCulate#:PARameter:SDEFine", self._define_trace)
        self.command("CALCulate#:PARameter:MEASure", self._change, lambda p: f"'{self._defined[self._known(p)]}'")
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
        return str(_UNLEVELLED * self.is_unlevelled() | _OVERLOAD * self.has_fault("overload"))

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(1, "Receiver overload")

    def _load_correction(self, parameters: list[str]) -> None:
        if not Several(Number(1, 1, 1), Text()).parse(parameters)[1].lower().endswith(".cal"):
            raise ScpiError(-224)
        self.corrected = True

    def _known(self, parameters: list[str]) -> str:
        name = unquoted(single(parameters))
        if name not in self._defined:
            raise ScpiError(-224)
        return name

    def _define_trace(self, parameters: list[str]) -> None:
        name, parameter = Several(Text(), Text()).parse(parameters)
        self._defined[name] = Choice(*S_PARAMETERS).parse([parameter])
        self._active = name

    def _change(self, parameters: list[str]) -> None:
        self._known(parameters[:1])
        self._define_trace(parameters)

    def _select(self, parameters: list[str]) -> None:
        self._active = self._known(parameters)

    def _catalogue(self, _: list[str]) -> str:
        return "'" + ",".join(f"{name},{parameter}" for name, parameter in self._defined.items()) + "'"

    def _initiate(self) -> None:
        if self.state["continuous"]:
            raise ScpiError(-213)
        self.start_sweep(self._defined.values(), self.state["trigger"] == "IMM")

    def _data(self, parameters: list[str]) -> str | bytes:
        is_complex = Choice("SDATa", "FDATa").parse(parameters) == "SDAT"
        trace = self.trace(self._defined.get(self._active, ""), self.state["continuous"])
        return self.array(trace.view(float) if is_complex else displayed(trace, self.state["form"]))
