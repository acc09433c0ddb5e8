"""A Keysight N9030B analyser. Swept traces and channel power are separate measurements, which CONF presets."""

import numpy as np

from otalab.simulators.front_end import action
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError

from .analyser import LOG_AVERAGE_DB, PEAK_DB, RMS_DB, VOLTAGE_AVERAGE_DB, AnalyserFrontEnd

_CHANNEL_AVERAGES = 10
_PRESET = {  # the settings that CONF returns to their defaults, for each measurement
    "SAN": ("span", "rbw", "vbw", "time", "auto time", "points", "detector", "average", "trigger"),
    "CHP": ("channel", "channel span", "channel averaging", "channel time"),
}


class XSeriesFrontEnd(AnalyserFrontEnd):
    """An N9030B in its spectrum analyser mode."""

    identity = "Keysight Technologies,N9030B,{serial},A.27.05"
    range_hz = (10, 50e9)
    overload_bit = 16
    fitted = "550,B25,P50"

    def define(self) -> None:
        super().define()
        self.define_data_format()
        self.define_sweep_time(auto_s=0.05)
        self.define_overload_register("INTegrity")
        self.command("*OPT", query=lambda _: f'"{self.fitted}"')
        self.constant("INSTrument:CATalog", '"SA 1"')
        self.setting("INSTrument[:SELect]", "mode", Choice("SA"))
        self.command("CONFigure:SANalyzer", action(lambda: self._configure("SAN")))
        self.command("CONFigure:CHPower", action(lambda: self._configure("CHP")))
        self.command("CONFigure", query=lambda _: self._measurement)
        self.setting("[SENSe:]BANDwidth|BWIDth[:RESolution]", "rbw", Number(3e6, 1, 8e6, "HZ"))
        self.setting("[SENSe:]BANDwidth|BWIDth:VIDeo", "vbw", Number(3e6, 1, 50e6, "HZ"))
        self.setting("[SENSe:]SWEep:POINts", "points", Number(1001, 1, 40001, step=1))
        detectors = Choice("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative")
        self.setting("[SENSe:]DETector:TRACe#", "detector", detectors)
        self.setting("[SENSe:]AVERage:TYPE", "average", Choice("LOG", "RMS", "SCALar"))
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "VIDeo"))
        self.setting("TRIGger[:SEQuence]:VIDeo:LEVel", "trigger level", Number(-25, -170, 30, "DBM"))
        self.setting("[SENSe:]CHPower:BANDwidth|BWIDth:INTegration", "channel", Number(2e6, 100, 1e9, "HZ"))
        self.setting("[SENSe:]CHPower:FREQuency:SPAN", "channel span", Number(3e6, 100, self.range_hz[1], "HZ"))
        self.setting("[SENSe:]CHPower:AVERage[:STATe]", "channel averaging", Flag(True))
        self.setting("[SENSe:]CHPower:SWEep:TIME", "channel time", Number(0.001, 0.001, 4000, "S"))
        self.setting("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(10, 0, 70, "DB", 2))
        self.setting("DISPlay:WINDow#:TRACe:Y[:SCALe]:RLEVel", "reference", Number(0, -170, 30, "DBM"))
        self.command("TRACe[:DATA]", query=self._trace)
        self.command("FETCh:CHPower", query=lambda _: self._fetch("CHP"))
        self.command("READ:CHPower", query=lambda _: self._read("CHP"))
        self.command("READ:SANalyzer#", query=lambda _: self._read("SAN"))

    def reset(self) -> None:
        super().reset()
        self._measurement = "SAN"

    def detector_db(self) -> float:
        if self.state["detector"] == "AVER":
            return {"RMS": RMS_DB, "SCAL": VOLTAGE_AVERAGE_DB}.get(self.state["average"], LOG_AVERAGE_DB)
        return PEAK_DB if self.state["detector"] in ("NORM", "POS") else LOG_AVERAGE_DB

    def channel_hz(self) -> float | None:
        return float(self.state["channel"]) if self._measurement == "CHP" else None

    def channel_span_hz(self) -> float:
        return float(self.state["channel span"])

    def trigger_dbm(self) -> float | None:
        return float(self.state["trigger level"]) if self.state["trigger"] == "VID" else None

    def duration_s(self) -> float:
        if self._measurement == "CHP":
            sweeps = _CHANNEL_AVERAGES if self.state["channel averaging"] else 1
            return float(self.state["channel time"] * sweeps)
        return super().duration_s()

    def _configure(self, measurement: str) -> None:
        self._measurement = measurement
        self.forget_results()
        self.state |= {key: self._defaults[key] for key in _PRESET[measurement]}

    def _fetch(self, measurement: str) -> str | bytes:
        if measurement != self._measurement:
            raise ScpiError(ErrorCode.STALE_DATA)
        return self.array(self.result())

    def _trace(self, parameters: list[str]) -> str | bytes:
        Choice("TRACE1").parse(parameters)
        return self._fetch("SAN")

    def _read(self, measurement: str) -> str | bytes | None:
        """A trace read this way has each level after its frequency."""
        self._measurement = measurement
        self.initiate()
        if not self.wait():
            return None
        if measurement == "CHP":
            return self._fetch(measurement)
        return self.array(np.column_stack([self.frequencies_hz(), self.result()]).ravel())
