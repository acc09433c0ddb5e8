"""A Keysight FieldFox. Its commands have no channel, and exist only in their own mode."""

from collections.abc import Sequence

from otalab.simulators.front_end import Handler, action
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, single, unquoted

from .linear_vna import LinearVnaFrontEnd
from .vna import S_PARAMETERS

_MODES = ("CAT", "NA", "SA")
_MODE_CHANGE_S = 2.0
_FIXED_LEVELS_DBM = {"HIGH": 3.0, "LOW": -45.0}


class FieldFoxFrontEnd(LinearVnaFrontEnd):
    """An N9918A. A preset leaves its network analyser mode, and a held sweep leaves its source on.

    The level that is set counts only in the manual power mode. Neither a preset nor a stored state selects that.
    """

    identity = "Keysight Technologies,N9918A,{serial},A.10.17"
    transports = ("vxi11",)
    range_hz = (30e3, 26.5e9)
    points_range = (3, 10001)
    bandwidths_hz: Sequence[float] = (10, 30, 100, 300, 1e3, 10e3, 30e3, 100e3)
    last_users_commands = ("FORM REAL,32", "AVER:COUN 8", "CALC:PAR:COUN 4")

    _mode = "NA"

    def define(self) -> None:
        super().define()
        self.define_sweep(
            "[SENSe:]FREQuency:STARt", "[SENSe:]FREQuency:STOP", "[SENSe:]SWEep:POINts", "[SENSe:]BWID", (201, 10e3)
        )
        self.define_data_format(byte_order="SWAP", can_swap=False)
        self.constant("*OPT", "210,211,233")
        self.constant("SYSTem:DATE", "2025,1,6")
        self.constant("SYSTem:TIME", "0,0,0")
        self.command("SYSTem:PRESet", action(self._preset))
        self.command("INSTrument[:SELect]", self._change_mode, lambda _: f'"{self._mode}"')
        self.constant("INSTrument:CATalog", ",".join(f'"{mode}"' for mode in _MODES))
        self._defaults["power"] = _FIXED_LEVELS_DBM["HIGH"]
        self.setting("SOURce:POWer", "manual power", Number(-15, -45, 3, "DBM", 0.1), self._level)
        self.setting("SOURce:POWer:ALC[:MODE]", "power mode", Choice("HIGH", "LOW", "MAN"), self._level)
        self.setting("[SENSe:]AVERage:COUNt", "averages", Number(1, 1, 100, step=1))
        self.setting("DISPlay:WINDow:SPLit", "windows", Choice("D1", "D2", "D3", "D12H", "D11_23", "D12_34"))
        self.command("[SENSe:]CORRection:USER[:STATe]", self._switch_correction, lambda _: str(int(self.corrected)))
        self.command("MMEMory:LOAD:STATe", lambda parameters: self.recall_state(unquoted(single(parameters))))
        self.command("MMEMory:STORe:STATe", lambda parameters: self.store_calibration(unquoted(single(parameters))))
        self.setting("CALCulate:PARameter:COUNt", "traces", Number(1, 1, 4, step=1))
        self.command("CALCulate:PARameter<n>:DEFine", self._define_trace, lambda _, n: self._defined[self._index(n)])
        self.command("CALCulate:PARameter<n>:SELect", self._select)
        self.command("CALCulate[:SELected]:DATA:SDATa", query=self._data)
        self.command("[SENSe:]FREQuency:DATA", query=lambda _: self.array(self.frequencies_hz()))
        self.setting("INITiate:CONTinuous", "continuous", Flag(True))
        self.command("INITiate[:IMMediate]", action(self._initiate))

    def reset(self) -> None:
        super().reset()
        self._defined, self._active = ["S11"] * 4, 0

    def _preset(self) -> None:
        self.reset()
        self._mode = "CAT"

    def _change_mode(self, parameters: list[str]) -> None:
        mode = Choice(*_MODES).parse([unquoted(single(parameters))])
        if mode != self._mode:
            self.work_for(_MODE_CHANGE_S)
            self._mode = mode
            self._level()

    def _level(self) -> None:
        """The cable and antenna mode has its own level, which is the highest."""
        power_mode = "HIGH" if self._mode == "CAT" else self.state["power mode"]
        self.state["power"] = _FIXED_LEVELS_DBM.get(power_mode, self.state["manual power"])

    def _find(self, header: str) -> tuple[Handler, tuple[int, ...]]:
        found = super()._find(header)
        if header.startswith(("CALC", "SOUR", "BWID", "SENS:BWID", "SENSE:BWID")):
            del self._found[header]  # the mode may change
            if self._mode != "NA":
                raise ScpiError(ErrorCode.UNDEFINED_HEADER)
        return found

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(1, "ADC overload")
        if self.has_fault("unlevelled"):
            self.queue_error(2, "Source unleveled")

    def _index(self, number: int) -> int:
        return self.trace_number(number, self.state["traces"])

    def _define_trace(self, parameters: list[str], number: int) -> None:
        self._defined[self._index(number)] = Choice(*S_PARAMETERS).parse(parameters)

    def _select(self, _: list[str], number: int) -> None:
        self._active = self._index(number)

    def _initiate(self) -> None:
        if self.state["continuous"]:
            raise ScpiError(ErrorCode.INIT_IGNORED)
        self.start_sweep(self._defined[: int(self.state["traces"])])

    def _data(self, _: list[str]) -> str | bytes:
        return self.array(self.trace(self._defined[self._active], self.state["continuous"]).view(float))
