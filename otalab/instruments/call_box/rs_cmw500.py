"""Rohde & Schwarz CMW500."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from otalab.config.model import Duration
from otalab.errors import CallDropped, MeasurementError, SettingError
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.instruments.session import NOT_A_NUMBER, Dialect
from otalab.roles import CallBox, CallSettings, Context, Demands, ErrorRate, SignalReports

from .cmw_signalling import SIGNALLING, Signalling

_OVERDRIVEN = 3
_TOO_WEAK = (4, 6, 8)  # underdriven, no trigger, no synchronisation
_NO_CALL = (19, 21)
_RELIABILITY = {
    1: "measurement time-out", 2: "capture buffer overflow", 3: "overdriven", 4: "underdriven",
    6: "trigger time-out", 7: "acquisition error", 8: "synchronisation error", 9: "uncalibrated",
    15: "reference frequency error", 16: "RF not available", 17: "level not settled",
    18: "frequency not settled", 20: "call type not usable", 23: "missing option", 24: "invalid RF setting",
    26: "resource conflict", 60: "invalid connector", 93: "oven still cold",
}  # fmt: skip
_MARGIN_DB = 10
_EXPECTED_POWER_RANGE_DBM = (-47.0, 23.0)
_CELL_TIMEOUT_S = 300
_HANDOVER_S = 1.5


class CmwOptions(ScpiOptions):
    connector: Annotated[str, BeforeValidator(lambda text: str(text).upper()), Field(pattern=r"^RF[12]C$")] = "RF1C"
    call_timeout_s: Annotated[Duration, Field(gt=0)] = 60


class Cmw500(ScpiDriver, CallBox, SignalReports):
    Options = CmwOptions
    dialect = Dialect("an R&S CMW", r"^Rohde.Schwarz,\s*CMW")
    simulator = "rs-cmw500"
    options_query = "*OPT?"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._application: Signalling | None = None
        self._is_known = False
        self._sent: dict[str, float] = {}

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        band = settings.channel.band
        if SIGNALLING[band.technology](settings).band_token() is None:
            raise SettingError(f"the CMW500 has no band for {band.full_name}; it covers TDD a, e and f", "band")

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        """An application that is not licensed does not answer them."""
        cells = [cell for technology, cell in SIGNALLING.items() if technology in demands.technologies]
        return tuple(
            query
            for cell in cells
            for query in (
                f"SOURce:{cell.node}:SIGN:CELL:STATe:ALL?",
                f"FETCh:{cell.node}:SIGN:{cell.domain}:STATe?",
                f"CONFigure:{cell.node}:SIGN:{cell.level_header}?",
                f"FETCh:{cell.node}:MEAS:MEValuation:STATe?",
            )
        )

    def reset(self) -> None:
        self._is_known = False
        self.preset()
        self._application, self._is_known = None, True
        # otalab corrects the path loss; a table left on the instrument would count it twice.
        self.scpi.set("CONFigure:FDCorrection:DEACtivate:ALL", "SYSTem:DISPlay:UPDate ON")

    def make_safe(self) -> None:
        if not self._is_known:  # any application's cell may be on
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
        if self._sent.pop(header, None) != value:
            self.scpi.set_number(f"CONFigure:{self._cell.node}:SIGN:{header}", value, tolerance=0.011)
        self._sent[header] = value

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        self.check_support(settings)
        new, old = SIGNALLING[settings.channel.band.technology](settings), self._application
        if old is not None and _is_same_cell(old, new):
            self._application = new
            self.set_level(level_dbm)
            if new.channel_number() != old.channel_number():
                self._set_number(new.channel_header, new.channel_number())
                self.clock.wait_for(lambda: self._state() in ("CEST", "ON", new.registered), _HANDOVER_S, 20)
            return
        self.make_safe()
        self._application, self._sent = new, {}
        self._await_cell("OFF")
        connector = self.options.connector
        self.scpi.set(
            f"ROUTe:{new.node}:SIGN:SCENario:SCELl {connector},RX1,{connector},TX1",
            f"ROUTe:{new.node}:MEAS:SCENario:CSPath '{new.cell_name}'",
            *(
                f"CONFigure:{new.node}:MEAS:MEValuation:{c}"
                for c in ("REPetition SINGleshot", "TOUT 2", *new.power_setup)
            ),
        )
        self._configure(
            *new.cell_setup(),
            f"{new.rf_node}:EATTenuation:INPut 0",
            f"{new.rf_node}:EATTenuation:OUTPut 0",
            "RFSettings:ENPMode MANual",  # the automatic mode knows nothing of the antenna's pattern
            f"RFSettings:{new.margin} {_MARGIN_DB}",
        )
        self._set_number("RFSettings:ENPower", -10)
        self._set_number(new.channel_header, new.channel_number())
        self.set_level(level_dbm)
        self.scpi.set(f"SOURce:{new.node}:SIGN:CELL:STATe ON", wait=False)
        self._await_cell("ON")

    def _await_cell(self, state: str) -> None:
        query = f"SOURce:{self._cell.node}:SIGN:CELL:STATe:ALL?"
        if not self.clock.wait_for(lambda: self._keyword(query) == f"{state},ADJ", 0, _CELL_TIMEOUT_S):
            raise self.scpi.error(f"the cell did not switch {state.lower()} within {_CELL_TIMEOUT_S} s")

    def _state(self) -> str:
        return self._keyword(f"FETCh:{self._cell.node}:SIGN:{self._cell.domain}:STATe?")

    def _keyword(self, query: str) -> str:
        return self._checked(query, r"[A-Z,]+")

    def _fields(self, query: str, count: int) -> list[float | None]:
        """At least `count` fields; None for NAV, INV and the like."""
        fields = [_field(text) for text in self._checked(query, r"[-+.,\dA-Za-z]+").split(",")]
        return fields + [None] * (count - len(fields))

    def _checked(self, query: str, pattern: str) -> str:
        reply = self.scpi.query(query)
        if not re.fullmatch(pattern, reply):
            self.scpi.close()
            raise self.scpi.error(f"answered '{query}' with {reply[:60]!a}")
        return reply

    def is_connected(self) -> bool:
        return self._application is not None and self._state() == "CEST"

    def connect(self) -> bool:
        cell, timeout_s = self._cell, self.options.call_timeout_s
        if not self.clock.wait_for(lambda: self._state() in (cell.registered, "CEST"), 0, timeout_s):
            return False
        if not self.is_connected():
            self.scpi.set(f"CALL:{cell.node}:SIGN:{cell.domain}:ACTion CONNect", wait=False)
            self.clock.wait_for(lambda: self._state() in ("CEST", "ON"), 1, timeout_s)
            if not self.is_connected():
                return False
        self._configure(*cell.full_power())
        query = f"CONFigure:{cell.node}:SIGN:UL:TPC:STATe?"
        if cell.reports_full_power and not self.clock.wait_for(lambda: self._keyword(query) == "MAXP", 0, 10):
            if self.is_connected():
                raise MeasurementError(f"{self.name}: the DUT does not go to its full power")
            return False
        return True

    def set_level(self, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        self._set_number(self._cell.level_header, round(level_dbm - self._cell.level_offset_db(), 2))

    def read_power_dbm(self) -> float | None:
        cell = self._cell
        lowest_dbm, highest_dbm = _EXPECTED_POWER_RANGE_DBM
        for _ in range(8):
            fields = self._measure("MEAS:MEValuation", f":{cell.power_result}", cell.power_s + 0.015, cell.power_field)
            reliability, power_dbm, expected_dbm = (
                fields[0],
                fields[cell.power_field],
                self._sent["RFSettings:ENPower"],
            )
            if reliability == 0 and power_dbm is not None:
                return power_dbm
            self._require_call(reliability)
            if reliability == _OVERDRIVEN and expected_dbm < highest_dbm:
                self._set_number("RFSettings:ENPower", min(expected_dbm + 20, highest_dbm))
            elif reliability in _TOO_WEAK and expected_dbm > lowest_dbm:
                self._set_number("RFSettings:ENPower", max(expected_dbm - 25, lowest_dbm))
            elif reliability in _TOO_WEAK:
                return None
            else:
                break
        raise self._unreliable("power", reliability)

    @classmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        return SIGNALLING[settings.channel.band.technology].report_query is not None

    def read_report_dbm(self) -> float | None:
        lower_dbm, upper_dbm, *_ = self._fields(f"SENSe:{self._cell.node}:SIGN:{self._cell.report_query}", 2)
        if lower_dbm is None and upper_dbm is None:
            self._require_call(None)
            return None
        return -math.inf if lower_dbm is None else math.inf if upper_dbm is None else (lower_dbm + upper_dbm) / 2

    def measure_errors(self, samples: int) -> ErrorRate:
        cell = self._cell
        header, count, duration_s = cell.error_length(samples)
        self._set_number(header, count)
        fields = self._measure(f"SIGN:{cell.error_node}", cell.error_result, duration_s + 0.25, 6)
        rate = cell.error_rate(fields, count) if fields[0] == 0 else None
        if rate is None or not 0 <= rate.rate <= 1:
            self._require_call(fields[0])
            raise self._unreliable("error-rate", fields[0])
        return rate

    def _measure(self, node: str, result: str, expected_s: float, last_field: int) -> list[float | None]:
        """The result's fields. "Ready" alone does not mean valid: the first field says."""
        measurement = f"{self._cell.node}:{node}"
        self.scpi.set(f"INITiate:{measurement}", wait=False)
        state = f"FETCh:{measurement}:STATe?"
        if not self.clock.wait_for(lambda: self._keyword(state) == "RDY", expected_s, 3 * expected_s + 10):
            self.scpi.set(f"ABORt:{measurement}", wait=False)
            self._require_call(None)
            raise self.scpi.error(f"{measurement} did not finish")
        return self._fields(f"FETCh:{measurement}{result}?", last_field + 1)

    def _require_call(self, reliability: float | None) -> None:
        if reliability in _NO_CALL or not self.is_connected():
            raise CallDropped(f"{self.name}: the call has dropped")

    def _unreliable(self, what: str, reliability: float | None) -> MeasurementError:
        cause = _RELIABILITY.get(int(reliability), f"reliability {reliability:g}") if reliability else "no value"
        return MeasurementError(f"{self.name}: the {what} reading is not valid: {cause}")


def _is_same_cell(old: Signalling, new: Signalling) -> bool:
    return old.node == new.node and old.cell_setup() == new.cell_setup()


def _field(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if abs(value) < NOT_A_NUMBER else None
