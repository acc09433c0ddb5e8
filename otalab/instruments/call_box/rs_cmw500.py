"""Rohde & Schwarz CMW500: one WCDMA, TD-SCDMA, GSM or LTE cell."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from otalab.config.model import Duration
from otalab.errors import CallDropped, MeasurementError, SettingError
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.instruments.session import Dialect
from otalab.roles import CallBox, CallSettings, Context, Demands, ErrorRate, SignalReports

from .cmw_signalling import SIGNALLING, Signalling
from .rs_results import OVERDRIVEN, RELIABLE, TOO_WEAK, Fields, invalid_reading, measurement_timeout_s, parse_fields

_NO_CALL = (19, 21)  # values of the reliability indicator
_RELIABILITY = {
    1: "measurement time-out", 2: "capture buffer overflow", 3: "overdriven", 4: "underdriven",
    6: "trigger time-out", 7: "acquisition error", 8: "synchronisation error", 9: "uncalibrated",
    15: "reference frequency error", 16: "RF not available", 17: "level not settled",
    18: "frequency not settled", 20: "call type not usable", 23: "missing option", 24: "invalid RF setting",
    26: "resource conflict", 60: "invalid connector", 93: "oven still cold",
}  # fmt: skip
_MARGIN_DB = 10
_EXPECTED_POWER_RANGE_DBM = (-47.0, 23.0)
_EXPECTED_POWER = "RFSettings:ENPower"  # it sets the receiver's range
_FIRST_EXPECTED_POWER_DBM = -10
_RANGE_UP_DB, _RANGE_DOWN_DB = 20, 25
_RANGING_TRIES = 8
_CELL_TIMEOUT_S = 300
_HANDOVER_S, _HANDOVER_TIMEOUT_S = 1.5, 20
_PAGING_S = 1
_FULL_POWER_TIMEOUT_S = 10
_POWER_OVERHEAD_S, _ERRORS_OVERHEAD_S = 0.015, 0.25  # expected on top of a measurement's air time
_LAST_ERROR_FIELD = 6  # that any application reads
_CALL_UP, _CELL_ON = "CEST", "ON"  # states of the connection


class CmwOptions(ScpiOptions):
    """The station-file keys of a CMW500."""

    connector: Annotated[str, BeforeValidator(lambda text: str(text).upper()), Field(pattern=r"^RF[12]C$")] = "RF1C"
    call_timeout_s: Annotated[Duration, Field(gt=0)] = 60


class Cmw500(ScpiDriver, CallBox, SignalReports):
    """An R&S CMW500 call box. What differs between its technologies is in `cmw_signalling`."""

    Options = CmwOptions
    dialect = Dialect("an R&S CMW", r"^Rohde.Schwarz,\s*CMW")
    simulator = "rs-cmw500"
    options_query = "*OPT?"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._application: Signalling | None = None  # whose cell is on
        self._has_been_reset = False
        self._sent: dict[str, float] = {}  # the cell's numbers by their header, so that none is sent again

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        band = settings.channel.band
        if band.technology not in SIGNALLING:
            known = ", ".join(SIGNALLING)
            raise SettingError(f"the CMW500 driver makes no {band.technology} calls, only {known}", "band")
        application = SIGNALLING[band.technology](settings)
        if application.band_token() is None:
            raise SettingError(
                f"the CMW500 has no band for {band.full_name}; it covers {application.known_bands}", "band"
            )

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        """Four queries for each application that the plan needs. One that is not licensed does not answer them."""
        queries = []
        for technology, cell in SIGNALLING.items():
            if technology in demands.technologies:
                queries += [
                    f"SOURce:{cell.node}:SIGN:CELL:STATe:ALL?",
                    f"FETCh:{cell.node}:SIGN:{cell.domain}:STATe?",
                    f"CONFigure:{cell.node}:SIGN:{cell.level_header}?",
                    f"FETCh:{cell.node}:MEAS:MEValuation:STATe?",
                ]
        return tuple(queries)

    def reset(self) -> None:
        self._has_been_reset = False
        self.preset()
        self._application = None
        self._has_been_reset = True
        # otalab corrects the path loss; a table left on the instrument would count it twice.
        self.scpi.set("CONFigure:FDCorrection:DEACtivate:ALL", "SYSTem:DISPlay:UPDate ON")

    def make_safe(self) -> None:
        if not self._has_been_reset:  # any application's cell may be on
            self.reset()
        elif self._application is not None:
            self.scpi.set(f"SOURce:{self._application.node}:SIGN:CELL:STATe OFF", wait=False)
            self._application = None

    @property
    def _cell(self) -> Signalling:
        if self._application is None:
            raise self.error("no cell is on")
        return self._application

    def _configure(self, *commands: str) -> None:
        self.scpi.set(*(f"CONFigure:{self._cell.node}:SIGN:{command}" for command in commands))

    def _set_number(self, header: str, value: float) -> None:
        """Set one of the cell's numbers and read it back, unless it has that value. A failure leaves it unknown."""
        if self._sent.pop(header, None) != value:
            self.scpi.set_number(f"CONFigure:{self._cell.node}:SIGN:{header}", value, tolerance=0.011)
        self._sent[header] = value

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        self.check_support(settings)
        cell = SIGNALLING[settings.channel.band.technology](settings)
        if self._application is not None and _is_same_cell(self._application, cell):
            self._hand_over(cell, level_dbm)
        else:
            self._switch_on(cell, level_dbm)

    def _hand_over(self, cell: Signalling, level_dbm: float) -> None:
        old_channel = self._cell.channel_number()
        self._application = cell
        self.set_level(level_dbm)
        if cell.channel_number() != old_channel:
            self._set_number(cell.channel_header, cell.channel_number())
            self._await_state((_CALL_UP, _CELL_ON, cell.registered), _HANDOVER_S, _HANDOVER_TIMEOUT_S)

    def _switch_on(self, cell: Signalling, level_dbm: float) -> None:
        self.make_safe()
        self._application = cell
        self._sent = {}
        self._await_cell("OFF")
        connector = self.options.connector
        self.scpi.set(
            f"ROUTe:{cell.node}:SIGN:SCENario:SCELl {connector},RX1,{connector},TX1",
            f"ROUTe:{cell.node}:MEAS:SCENario:CSPath '{cell.cell_name}'",
        )
        for setting in ("REPetition SINGleshot", "TOUT 2", *cell.power_setup):
            self.scpi.set(f"CONFigure:{cell.node}:MEAS:MEValuation:{setting}")
        self._configure(
            *cell.cell_setup(),
            f"{cell.rf_node}:EATTenuation:INPut 0",
            f"{cell.rf_node}:EATTenuation:OUTPut 0",
            "RFSettings:ENPMode MANual",  # the automatic mode knows nothing of the antenna's pattern
            f"RFSettings:{cell.margin} {_MARGIN_DB}",
        )
        self._set_number(_EXPECTED_POWER, _FIRST_EXPECTED_POWER_DBM)
        self._set_number(cell.channel_header, cell.channel_number())
        self.set_level(level_dbm)
        self.scpi.set(f"SOURce:{cell.node}:SIGN:CELL:STATe ON", wait=False)
        self._await_cell("ON")

    def _await_cell(self, state: str) -> None:
        query = f"SOURce:{self._cell.node}:SIGN:CELL:STATe:ALL?"
        if not self.clock.wait_for(lambda: self._keyword(query) == f"{state},ADJ", 0, _CELL_TIMEOUT_S):
            raise self.scpi.error(f"the cell did not switch {state.lower()} within {_CELL_TIMEOUT_S} s")

    def _await_state(self, states: tuple[str, ...], expected_s: float, timeout_s: float) -> bool:
        """Wait for the connection to be in one of these states. False if it does not get there."""
        return self.clock.wait_for(lambda: self._state() in states, expected_s, timeout_s)

    def _state(self) -> str:
        return self._keyword(f"FETCh:{self._cell.node}:SIGN:{self._cell.domain}:STATe?")

    def _keyword(self, query: str) -> str:
        return self._checked(query, r"[A-Z,]+")

    def _fields(self, query: str, count: int) -> Fields:
        return parse_fields(self._checked(query, r"[-+.,\dA-Za-z]+"), count)

    def _checked(self, query: str, pattern: str) -> str:
        reply = self.scpi.query(query)
        if not re.fullmatch(pattern, reply):
            self.scpi.close()
            raise self.scpi.error(f"answered '{query}' with {reply[:60]!a}")
        return reply

    def is_connected(self) -> bool:
        return self._application is not None and self._state() == _CALL_UP

    def connect(self) -> bool:
        cell, timeout_s = self._cell, self.options.call_timeout_s
        if not self._await_state((cell.registered, _CALL_UP), 0, timeout_s):
            return False
        if not self.is_connected():
            self.scpi.set(f"CALL:{cell.node}:SIGN:{cell.domain}:ACTion CONNect", wait=False)
            self._await_state((_CALL_UP, _CELL_ON), _PAGING_S, timeout_s)
            if not self.is_connected():
                return False
        return self._go_to_full_power()

    def _go_to_full_power(self) -> bool:
        """Send the DUT to its full power. False if the call drops on the way."""
        cell = self._cell
        self._configure(*cell.full_power())
        if not cell.reports_full_power:
            return True
        query = f"CONFigure:{cell.node}:SIGN:UL:TPC:STATe?"
        if self.clock.wait_for(lambda: self._keyword(query) == "MAXP", 0, _FULL_POWER_TIMEOUT_S):
            return True
        if self.is_connected():
            raise MeasurementError(f"{self.name}: the DUT does not go to its full power")
        return False

    def set_level(self, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        self._set_number(self._cell.level_header, round(level_dbm - self._cell.level_offset_db(), 2))

    def read_power_dbm(self) -> float | None:
        cell = self._cell
        lowest_dbm, highest_dbm = _EXPECTED_POWER_RANGE_DBM
        duration_s = cell.power_s + _POWER_OVERHEAD_S
        for _ in range(_RANGING_TRIES):
            fields = self._measure("MEAS:MEValuation", f":{cell.power_result}", duration_s, cell.power_field)
            reliability, power_dbm = fields[0], fields[cell.power_field]
            if reliability == RELIABLE and power_dbm is not None:
                return power_dbm
            self._require_call(reliability)
            expected_dbm = self._sent[_EXPECTED_POWER]
            if reliability == OVERDRIVEN and expected_dbm < highest_dbm:
                self._set_number(_EXPECTED_POWER, min(expected_dbm + _RANGE_UP_DB, highest_dbm))
            elif reliability in TOO_WEAK and expected_dbm > lowest_dbm:
                self._set_number(_EXPECTED_POWER, max(expected_dbm - _RANGE_DOWN_DB, lowest_dbm))
            elif reliability in TOO_WEAK:
                return None
            else:
                break
        raise invalid_reading(self.name, "power", reliability, _RELIABILITY)

    @classmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        application = SIGNALLING.get(settings.channel.band.technology)
        return application is not None and application.report_query is not None

    def read_report_dbm(self) -> float | None:
        lower_dbm, upper_dbm, *_ = self._fields(f"SENSe:{self._cell.node}:SIGN:{self._cell.report_query}", 2)
        if lower_dbm is None and upper_dbm is None:
            self._require_call(None)
            return None
        if lower_dbm is None:
            return -math.inf
        if upper_dbm is None:
            return math.inf
        return (lower_dbm + upper_dbm) / 2

    def measure_errors(self, samples: int) -> ErrorRate:
        cell = self._cell
        header, count, duration_s = cell.error_length(samples)
        self._set_number(header, count)
        fields = self._measure(
            f"SIGN:{cell.error_node}", cell.error_result, duration_s + _ERRORS_OVERHEAD_S, _LAST_ERROR_FIELD
        )
        reliability = fields[0]
        rate = cell.error_rate(fields, count) if reliability == RELIABLE else None
        if rate is None or not 0 <= rate.rate <= 1:
            self._require_call(reliability)
            raise invalid_reading(self.name, "error-rate", reliability, _RELIABILITY)
        return rate

    def _measure(self, node: str, result: str, expected_s: float, last_field: int) -> Fields:
        """Run one measurement and return its fields. "Ready" alone does not mean valid: the first field says."""
        measurement = f"{self._cell.node}:{node}"
        self.scpi.set(f"INITiate:{measurement}", wait=False)
        state = f"FETCh:{measurement}:STATe?"
        if not self.clock.wait_for(
            lambda: self._keyword(state) == "RDY", expected_s, measurement_timeout_s(expected_s)
        ):
            self.scpi.set(f"ABORt:{measurement}", wait=False)
            self._require_call(None)
            raise self.scpi.error(f"{measurement} did not finish")
        return self._fields(f"FETCh:{measurement}{result}?", last_field + 1)

    def _require_call(self, reliability: float | None) -> None:
        if reliability in _NO_CALL or not self.is_connected():
            raise CallDropped(f"{self.name}: the call has dropped")


def _is_same_cell(old: Signalling, new: Signalling) -> bool:
    return old.node == new.node and old.cell_setup() == new.cell_setup()
