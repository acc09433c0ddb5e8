"""Rohde & Schwarz CMW500: one WCDMA, TD-SCDMA, GSM or LTE cell, or a Bluetooth LE or WLAN link."""

from otalab.instruments.session import Dialect
from otalab.roles import Demands, Tones, UplinkNoise
from otalab.standards.bands import Channel

from .cmw_noise import read_noise, read_tone
from .cmw_options import CmwOptions as CmwOptions
from .cmw_packet_signalling import PACKET_SIGNALLING
from .cmw_packets import CmwPackets
from .cmw_signalling import SIGNALLING
from .cmw_tone import TONE_STATE, set_up_tone, tune_tone
from .rs_results import invalid_reading
from .uplink_range import PowerReading

_RELIABILITY = {
    1: "measurement time-out", 2: "capture buffer overflow", 3: "overdriven", 4: "underdriven",
    6: "trigger time-out", 7: "acquisition error", 8: "synchronisation error", 9: "uncalibrated",
    15: "reference frequency error", 16: "RF not available", 17: "level not settled",
    18: "frequency not settled", 20: "call type not usable", 23: "missing option", 24: "invalid RF setting",
    26: "resource conflict", 60: "invalid connector", 93: "oven still cold",
}  # fmt: skip
_TONE_TIMEOUT_S = 20


class Cmw500(CmwPackets, UplinkNoise, Tones):
    """An R&S CMW500 call box. To the cell, the call and its readings it adds what needs no cell: noise and tones."""

    Options = CmwOptions
    dialect = Dialect("an R&S CMW", r"^Rohde.Schwarz,\s*CMW")
    simulator = "rs-cmw500"
    options_query = "*OPT?"
    reliability_words = _RELIABILITY
    tone_range_hz = (70e6, 6e9)

    _sends_tone = False

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        """A few queries for each application that the plan needs. One that is not licensed does not answer them."""
        queries = []
        for technology, cell in SIGNALLING.items():
            if technology in demands.technologies:
                queries += [
                    f"SOURce:{cell.node}:SIGN:CELL:STATe:ALL?",
                    f"FETCh:{cell.node}:SIGN:{cell.domain}:STATe?",
                    f"CONFigure:{cell.node}:SIGN:{cell.level_header}?",
                    f"FETCh:{cell.node}:MEAS:MEValuation:STATe?",
                ]
        for technology, radio in PACKET_SIGNALLING.items():
            if technology in demands.technologies:
                queries += [
                    f"SOURce:{radio.node}:SIGN:STATe?",
                    f"CONFigure:{radio.node}:SIGN:{radio.expected_header}?",
                    f"FETCh:{radio.node}:MEAS:MEValuation:STATe?",
                ]
        return tuple(queries)

    def _preset(self) -> None:
        super()._preset()
        self._sends_tone = False

    def make_safe(self) -> None:
        super().make_safe()
        if self._sends_tone:
            self.scpi.set(f"{TONE_STATE} OFF", wait=False)
            self._sends_tone = False

    def _valid_dbm(self, reading: PowerReading, what: str) -> float:
        if reading.dbm is None:
            raise invalid_reading(self.name, what, reading.reliability, _RELIABILITY)
        return self.possible_dbm(reading.dbm)

    def read_noise_dbm(self, channel: Channel) -> float:
        self._fall_silent()
        return self._valid_dbm(read_noise(self.scpi, self.options.input_path, channel), "noise")

    def read_tone_dbm(self, frequency_hz: float) -> float:
        self._fall_silent()
        return self._valid_dbm(read_tone(self.scpi, self.options.input_path, frequency_hz), "power")

    def send_tone(self, frequency_hz: float, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        if not self._sends_tone:
            self._fall_silent()
            set_up_tone(self.scpi, self.options.output_path)
        tune_tone(self.scpi, frequency_hz, level_dbm)
        self._sends_tone = True
        self.scpi.set(f"{TONE_STATE} ON", wait=False)
        if not self.clock.wait_for(lambda: self._keyword(f"{TONE_STATE}?") == "ON", 0, _TONE_TIMEOUT_S):
            raise self.scpi.error(f"its generator did not switch on within {_TONE_TIMEOUT_S} s")
