"""An R&S FSW and FSV. Always little-endian; AVER is the mean voltage, and the video trigger is in per cent."""

from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError

from .analyser import LOG_AVERAGE_DB, PEAK_DB, RMS_DB, VOLTAGE_AVERAGE_DB, AnalyserFrontEnd

_DETECTORS_DB = {"APE": PEAK_DB, "POS": PEAK_DB, "RMS": RMS_DB, "AVER": VOLTAGE_AVERAGE_DB}
_POWER_FUNCTION = "CALCulate#:MARKer#:FUNCtion:POWer#"
_CHANNEL_POWER = Choice("CPOWer", "ACPower")


class FswFrontEnd(AnalyserFrontEnd):
    """An FSW-43. Channel power is a marker function, which takes the trace's place while it is on."""

    identity = "Rohde&Schwarz,FSW-43,1331.5003K43/{serial},6.30"
    no_error = '0,"No error"'
    clips = False
    plain_numbers = True
    range_hz = (2, 43.5e9)
    overload_bit = 1
    points = Number(1001, 101, 100001, step=1)
    local_command = "&GTL"
    last_users_commands = ("DISP:TRAC:Y:RLEV:OFFS 10", "UNIT:POW DBUV", "DET SAMP", "TRIG:SOUR VID")

    def define(self) -> None:
        super().define()
        self.define_data_format(byte_order="SWAP", can_swap=False)
        self.define_sweep_time(auto_s=0.001)
        self.define_overload_register("POWer")
        self.constant("*OPT", "B24,B25")
        self.constant("INSTrument:LIST", "'SANALYZER','Spectrum'")
        self.constant("INSTrument[:SELect]", "SAN")
        self.setting("SYSTem:DISPlay:UPDate", "display", Flag(False))
        self.setting("[SENSe:]BANDwidth|BWIDth[:RESolution]", "rbw", Number(3e6, 1, 10e6, "HZ"))
        self.setting("[SENSe:]BANDwidth|BWIDth:VIDeo", "vbw", Number(3e6, 1, 40e6, "HZ"))
        self.setting("[SENSe:]SWEep[:WINDow#]:POINts", "points", self.points)
        detectors = Choice("APEak", "POSitive", "NEGative", "SAMPle", "RMS", "AVERage")
        self.setting("[SENSe:][WINDow#:]DETector#[:FUNCtion]", "detector", detectors)
        self.setting("INPut#:ATTenuation", "attenuation", Number(10, 0, 75, "DB", 1))
        diagram = "DISPlay[:WINDow#][:SUBWindow#]:TRACe#:Y[:SCALe]"
        self.setting(diagram, "diagram", Number(100, 1, 200, "DB"))
        self.setting(f"{diagram}:RLEVel", "reference", Number(0, -130, 30, "DBM"))
        self.setting(f"{diagram}:RLEVel:OFFSet", "offset", Number(0, -200, 200, "DB"))
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "VIDeo"))
        self.setting("TRIGger[:SEQuence]:LEVel:VIDeo", "trigger level", Number(50, 0, 100, "PCT"))
        self.setting(f"{_POWER_FUNCTION}:SELect", "function", _CHANNEL_POWER, self._switch_function_on)
        self.setting(f"{_POWER_FUNCTION}[:STATe]", "function on", Flag(False), self.forget_results)
        self.command(f"{_POWER_FUNCTION}:RESult", query=self._channel_power)
        self.setting("[SENSe:]POWer:ACHannel:BANDwidth|BWIDth[:CHANnel#]", "channel", Number(14e3, 100, 1e9, "HZ"))
        self.command("[SENSe:]POWer:ACHannel:PRESet", self._adjust_settings)
        self.command("TRACe#[:DATA]", query=self._trace)

    def detector_db(self) -> float:
        return _DETECTORS_DB.get(self.state["detector"], LOG_AVERAGE_DB)

    def channel_hz(self) -> float | None:
        """The channel's bandwidth in Hz while that function is on.

        It sums the trace, so a span narrower than the channel loses power.
        """
        return max(min(self.state["channel"], self.state["span"]), 1.0) if self.state["function on"] else None

    def trigger_dbm(self) -> float | None:
        state = self.state
        below_db = state["diagram"] * (1 - state["trigger level"] / 100)
        return float(state["reference"] - below_db) if state["trigger"] == "VID" else None

    def _switch_function_on(self) -> None:
        self.state["function on"] = True
        self.forget_results()

    def _adjust_settings(self, parameters: list[str]) -> None:
        _CHANNEL_POWER.parse(parameters)
        channel_hz = self.state["channel"]
        self.state |= {"span": 1.1 * channel_hz, "rbw": min(channel_hz / 40, 10e6), "detector": "RMS"}

    def _channel_power(self, parameters: list[str]) -> str:
        _CHANNEL_POWER.parse(parameters)
        if not self.state["function on"]:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        return f"{self.result()[0] + self.detector_db():.10g}"

    def _trace(self, parameters: list[str]) -> str | bytes:
        Choice("TRACE1").parse(parameters)
        if self.state["function on"]:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)  # the trace under a channel-power measurement is not modelled
        return self.array(self.result())


class FsvFrontEnd(FswFrontEnd):
    """An FSV-13: the FSW's commands, with a narrower range, fewer points and more noise."""

    identity = "Rohde&Schwarz,FSV-13,1307.9002K13/{serial},3.60"
    range_hz = (10, 13.6e9)
    noise_figure_db = 24.0
    points = Number(691, 101, 32001, step=1)
