"""The CMW500's call: paging the DUT, having it answered, and sending it to full power."""

from functools import partial

from otalab.errors import CallDropped, MeasurementError

from .cmw_cell import CALL_UP, RINGING, CmwCell

_NO_CALL = (19, 21)  # values of the reliability indicator
_PAGING_S = 2
_RINGS_UNANSWERED_S = 6
_FULL_POWER_TIMEOUT_S = 10


class CmwCall(CmwCell):
    """The part of the CMW500's driver that brings a call up in the cell, and knows whether it is still up."""

    def is_connected(self) -> bool:
        if self._application is None or self._state() != CALL_UP:
            return False
        if self._is_on_channel and self.clock.now_s() < self._handover_doubted_until_s:
            self._check_channel()
        return self._is_on_channel

    def connect(self) -> bool:
        if not self._is_on_channel:
            self._hand_over()
        if not (self._is_on_channel and self._in_any_range(self._call) and self._go_to_full_power()):
            return False
        return self._range_new_link()

    def _call(self, timeout_s: float) -> bool:
        """Wait for the DUT to register, and page it until it is in a call. Each has `timeout_s` seconds."""
        cell = self._cell
        if not self._await_state((cell.registered, CALL_UP, RINGING), 0, timeout_s):
            return False
        deadline_s = self.clock.now_s() + timeout_s
        while (state := self._state()) != CALL_UP:
            left_s = deadline_s - self.clock.now_s()
            if left_s <= 0:
                return False
            if state == RINGING:
                self._have_answered(left_s)
                continue
            if state == cell.registered:
                self.scpi.set(f"CALL:{cell.node}:SIGN:{cell.domain}:ACTion CONNect", wait=False)
            self._await_state((CALL_UP, RINGING, cell.registered), _PAGING_S, left_s)
        return True

    def _have_answered(self, timeout_s: float) -> None:
        """Return once the ringing has ended, or the time has run out."""
        wait = partial(self.clock.wait_for, lambda: self._state() != RINGING, 0)
        if self.on_ringing is not None:
            self.on_ringing()
        if not wait(min(_RINGS_UNANSWERED_S, timeout_s)):
            self.context.prompter.warn(
                "The DUT is ringing. Answer it, set it to answer by itself, or give the station a 'handset' that can."
            )
            wait(timeout_s - _RINGS_UNANSWERED_S)

    def _go_to_full_power(self) -> bool:
        """Send the DUT to its full power. False if the call drops on the way."""
        cell = self._cell
        self._configure(*cell.full_power())
        if not cell.reports_full_power:
            return True
        query = self._header("UL:TPC:STATe?")
        if self.clock.wait_for(lambda: self._keyword(query) == "MAXP", 0, _FULL_POWER_TIMEOUT_S):
            return True
        if self.is_connected():
            raise MeasurementError(f"{self.name}: the DUT does not go to its full power")
        return False

    def _require_call(self, reliability: float | None) -> None:
        if not self.is_connected() or reliability in _NO_CALL:
            raise CallDropped(f"{self.name}: the call has dropped")
