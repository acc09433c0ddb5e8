"""Anritsu MT8820C and MT8821C: one WCDMA or LTE call, and the readings in it."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import ClassVar

from otalab.errors import CallDropped
from otalab.instruments.session import Dialect
from otalab.roles import UplinkQuality
from otalab.units import to_db

from .anritsu_cell import REGISTERED, AnritsuCell
from .anritsu_standards import Standard
from .rs_call_box import Count
from .rs_results import OVERDRIVEN, RELIABLE, UNDERDRIVEN, measurement_timeout_s
from .uplink_range import PowerReading

_MEASURING = 9  # a reply to MSTAT?
_NO_SYNC, _TIME_OUT, _OTHER = 8, 1, 100
# Its other replies, as the reliability indicators that the ranging knows.
_RELIABILITY = {0: RELIABLE, 2: OVERDRIVEN, 3: UNDERDRIVEN, 4: _NO_SYNC, 5: _NO_SYNC, 12: _TIME_OUT, 13: _TIME_OUT}
_POWER_S = 0.05
_PAGING_S = 2
_LONGEST_HANDOVER_S = 10
_FULL_POWER_AFTER_S = 0.5  # WCDMA rises by 300 dB a second


class Mt8820c(AnritsuCell, UplinkQuality):
    """An Anritsu MT8820C call box. It cannot read its own noise, so the uplink's modulation error bounds that."""

    dialect = Dialect("an Anritsu MT8820C", r"^ANRITSU,\s*MT8820", has_error_queue=False)
    simulator = "anritsu-mt8820c"
    queries = ("STDSEL?", "CALLSTAT?", "OLVL?", "ILVL?", "MSTAT?")
    reliability_words: ClassVar[Mapping[int, str]] = {
        OVERDRIVEN: "level over",
        UNDERDRIVEN: "level under",
        _NO_SYNC: "no usable signal",
        _TIME_OUT: "time-out",
        **{_OTHER + status: f"measurement status {status}" for status in range(_OTHER)},
    }

    def is_connected(self) -> bool:
        return self._standard is not None and self._state() == self._cell.in_call and self._is_on_channel()

    def connect(self) -> bool:
        self._require_own_cell()
        if not self._is_on_channel():
            self._hand_over()
        if not (self._is_on_channel() and self._in_any_range(self._call)):
            return False
        self.scpi.set_word("TPCPAT", self._cell.full_power)
        self.clock.sleep(_FULL_POWER_AFTER_S)
        return self._range_new_link()

    def _call(self, timeout_s: float) -> bool:
        """Wait for the DUT to register, and page it until it is in a call. Each has `timeout_s` seconds."""
        in_call = self._cell.in_call
        settle = partial(self.clock.wait_for, lambda: self._state() in (REGISTERED, in_call))
        if not settle(0, timeout_s):
            return False
        deadline_s = self.clock.now_s() + timeout_s
        while (state := self._state()) != in_call:
            if self.clock.now_s() >= deadline_s:
                return False
            if state == REGISTERED:
                self.scpi.set("CALLSA", timeout_s=timeout_s)
            settle(_PAGING_S, deadline_s - self.clock.now_s())
        return True

    def _hand_over(self) -> None:
        """Also wait until the DUT is heard. Nothing else shows the end, and the silence must not pass for a null."""
        super()._hand_over()
        with suppress(CallDropped):
            if self.is_connected():
                heard = (RELIABLE, OVERDRIVEN)
                self.clock.wait_for(lambda: self._read_uplink().reliability in heard, 0, _LONGEST_HANDOVER_S)

    def verify_settings(self) -> None:
        super().verify_settings()
        if self._standard is None or not self._has_heard_dut:  # full power is ordered with the first call
            return
        if (pattern := self.scpi.query("TPCPAT?").upper()) != self._cell.full_power:
            raise self.changed(f"TPCPAT was set to {self._cell.full_power} and is now {pattern[:20]}")

    def read_noise_bound_dbm(self) -> float | None:
        """The power of the error vector, which holds the DUT's own error too. It is spread over the whole channel."""
        power_dbm = self.uplink.find(partial(self._read_uplink, "MOD_MEAS")).dbm
        evm_percent = 0 if power_dbm is None else self.scpi.query_number(self._cell.evm_query)
        self.uplink.restore()
        if power_dbm is None or evm_percent <= 0:
            return None
        return power_dbm + 2 * to_db(evm_percent / 100) + self._cell.unused_db()

    def _read_uplink(self, *further_items: str) -> PowerReading:
        reliability = self._measure(("PWR_MEAS", *further_items), _POWER_S)
        if reliability != RELIABLE:
            return PowerReading(reliability, None)
        return PowerReading(reliability, self.possible_dbm(self.scpi.query_number(self._cell.power_query)))

    def _may_be_out_of_range(self) -> bool:
        return not self._cell.shows_silences

    def _worst_rate(self) -> float:
        return self._cell.worst_rate

    def _count(self, samples: int) -> Count:
        cell = self._cell
        length, duration_s = cell.length(samples)
        self.scpi.set_number(cell.length_header, length)
        reliability = self._measure((cell.error_item,), duration_s)
        if reliability != RELIABLE:
            return Count(reliability, None)
        errors, has_silences = cell.result(self.scpi.query_number, length)
        if not 0 <= errors.rate <= 1:
            raise self.scpi.error(f"has no valid result: it gave an error rate of {100 * errors.rate:g} %")
        return Count(reliability, errors, has_silences)

    def _measure(self, items: tuple[str, ...], expected_s: float) -> int:
        """Run these measurements once, and give their reliability. Raises CallDropped unless the call outlasts them."""
        if items != self._items:
            self._items = ()
            self.scpi.set("ALLMEASITEMS_OFF", *(f"{item} ON" for item in items))
            self._items = items
        timeout_s = measurement_timeout_s(expected_s)
        self.scpi.set("SWP", timeout_s=timeout_s)
        if (status := self._status()) == _MEASURING:  # no source promises that the reply waits for its end
            self.clock.wait_for(lambda: self._status() != _MEASURING, expected_s, timeout_s)
            if (status := self._status()) == _MEASURING:
                self.scpi.set("MEASSTOP")
        if not self.is_connected():
            raise CallDropped(f"{self.name}: the call has dropped")
        if status == _MEASURING:
            raise self.scpi.error("a measurement did not finish")
        return _RELIABILITY.get(status, _OTHER + status)

    def _status(self) -> int:
        return int(self.scpi.query_number("MSTAT?"))


class Mt8821c(Mt8820c):
    """An Anritsu MT8821C call box. It uses Phone 1 and its connector Main 1."""

    dialect = Dialect("an Anritsu MT8821C", r"^ANRITSU,\s*MT8821", has_error_queue=False)
    simulator = "anritsu-mt8821c"

    def connector_commands(self, standard: Standard) -> list[str]:
        if standard.name == "LTE":
            return ["TXOUT 1,MAIN", "ULTPSEL 1", "DLTPSEL 1"]
        return super().connector_commands(standard)
