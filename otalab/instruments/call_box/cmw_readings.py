"""What the CMW500 reads in a call: the uplink's power, the error rate and the DUT's reports."""

import math
from typing import Any

from otalab.errors import CallDropped, MeasurementError, SettingError
from otalab.roles import CallSettings, ErrorCounting, ErrorRate, SignalReports, UplinkPower

from .cmw_call import CmwCall
from .cmw_cell import CALL_UP
from .cmw_signalling import SIGNALLING
from .rs_call_box import Count
from .rs_results import RELIABLE, Fields, measurement_timeout_s
from .uplink_range import PowerReading, power_reading

_POWER_OVERHEAD_S, _ERRORS_OVERHEAD_S = 0.015, 0.25  # expected on top of a measurement's air time
_LAST_ERROR_FIELD = 6  # that any application reads


class CmwReadings(CmwCall, SignalReports):
    """The part of the CMW500's driver that takes readings in a call."""

    @classmethod
    def check_cabling(cls, options: Any, capability: type) -> None:
        if capability is {"uplink": UplinkPower, "downlink": ErrorCounting}.get(options.link_antenna_on):
            raise SettingError(
                f"the call box's {options.link_antenna_on} is on a link antenna and bypasses the probe, "
                f"so it cannot {capability.ability}"
            )

    @classmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        application = SIGNALLING.get(settings.channel.band.technology)
        return application is not None and application.report_query is not None

    def read_power_dbm(self) -> float | None:
        self._require_cabling(UplinkPower)
        return super().read_power_dbm()

    def measure_errors(self, samples: int) -> ErrorRate:
        self._require_cabling(ErrorCounting)
        return super().measure_errors(samples)

    def read_report_dbm(self) -> float | None:
        if self._cell.report_query is None:
            return None
        lower_dbm, upper_dbm, *_ = self._fields(f"SENSe:{self._cell.node}:SIGN:{self._cell.report_query}", 2)
        if lower_dbm is None and upper_dbm is None:
            self._require_call(None)
            return None
        if lower_dbm is None:
            return -math.inf
        if upper_dbm is None:
            return math.inf
        return (self.possible_dbm(lower_dbm) + self.possible_dbm(upper_dbm)) / 2

    def _require_cabling(self, capability: type) -> None:
        try:
            self.check_cabling(self.options, capability)
        except SettingError as error:
            raise MeasurementError(f"{self.name}: {error}") from None

    def _read_uplink(self) -> PowerReading:
        cell = self._cell
        duration_s = cell.power_s + _POWER_OVERHEAD_S
        fields = self._measure("MEAS:MEValuation", f":{cell.power_result}", duration_s, cell.power_field)
        reading = power_reading(fields[0], fields[cell.power_field])
        if reading.dbm is None:
            self._require_call(reading.reliability)
            return reading
        return reading._replace(dbm=self.possible_dbm(reading.dbm))

    def _may_be_out_of_range(self) -> bool:
        cell = self._cell
        if cell.uplink_query is None:
            return not cell.shows_silences
        # WCDMA's reply begins with a sentence and ends with the fields of a second carrier.
        words = self.scpi.query(f"SENSe:{cell.node}:SIGN:{cell.uplink_query}").split(",")
        return not all(word == "OK" for word in words[1:3] or words)

    def _worst_rate(self) -> float:
        return self._cell.worst_rate

    def _count(self, samples: int) -> Count:
        cell = self._cell
        header, count, duration_s = cell.error_length(samples)
        self._set_number(header, count)
        fields = self._measure(
            f"SIGN:{cell.error_node}", cell.error_result, duration_s + _ERRORS_OVERHEAD_S, _LAST_ERROR_FIELD
        )
        reliability = fields[0]
        errors = cell.error_rate(fields, count) if reliability == RELIABLE else None
        if errors is not None and not 0 <= errors.rate <= 1:
            raise self.scpi.error(f"has no valid result: it gave an error rate of {100 * errors.rate:g} %")
        has_silences = cell.has_silences(fields)
        if errors is None or has_silences:
            self._require_call(reliability)
        if has_silences and self._keyword(f"SENSe:{cell.node}:SIGN:RRCState?") != "CONN":
            raise CallDropped(f"{self.name}: the call has dropped")
        return Count(reliability, errors, has_silences)

    def _measure(self, node: str, result: str, expected_s: float, last_field: int) -> Fields:
        """Run one measurement and return its fields. "Ready" alone does not mean valid: the first field says."""
        measurement = f"{self._cell.node}:{node}"
        is_in_doubt = not self._is_on_channel or self.clock.now_s() < self._handover_doubted_until_s
        self._await_measurement(measurement, expected_s)
        fields = self._fields(f"FETCh:{measurement}{result}?", last_field + 1)
        if is_in_doubt:
            self._check_channel()
            if not self._is_on_channel or self._state() != CALL_UP:
                raise CallDropped(f"{self.name}: the handover to channel {self._cell.channel.number} has failed")
        return fields

    def _await_measurement(self, measurement: str, expected_s: float) -> None:
        """Start a measurement, and return once it is ready."""
        self.scpi.set(f"INITiate:{measurement}", wait=False)
        state = f"FETCh:{measurement}:STATe?"
        if not self.clock.wait_for(
            lambda: self._keyword(state) == "RDY", expected_s, measurement_timeout_s(expected_s)
        ):
            self.scpi.set(f"ABORt:{measurement}", wait=False)
            self._require_call(None)
            raise self.scpi.error(f"{measurement} did not finish")
