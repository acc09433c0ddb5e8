"""What ETS-Lindgren's controllers share: the busy query and the device error register."""

from abc import abstractmethod

from .controller import Controller

# By their bit's number in the reply to ERR?.
_PARAMETERS_LOST = 1
_DEVICE_ERRORS = {
    2: "motor not moving",
    3: "motor not stopping",
    4: "moving the wrong way",
    5: "hard limit reached",
    6: "polarisation limit",
    7: "no link to the motor base",
    8: "flotation switched off during a move",
    9: "encoder failure",
}


class EtsController(Controller):
    """The base of the 2090 and EMCenter drivers. A family writes `_query`."""

    @abstractmethod
    def _query(self, name: str, command: str) -> str:
        """Send a query to the device of the axis with this name, and return its reply."""

    def is_idle(self, axis: str) -> bool:
        return self.parse_count(self._query(axis, "*OPC?"), "*OPC?") == 1  # it answers at once, unlike SCPI's

    def fault(self, axis: str) -> str | None:
        mask = self.parse_count(self._query(axis, "ERR?"), "ERR?", 0xFFFF)
        if mask & (1 << _PARAMETERS_LOST):  # never just cleared: every later angle could be wrong
            raise self.motion_error(f"the {axis} axis has lost its parameters; check its zero and limits, then resume")
        if not mask:
            return None
        causes = [text for bit, text in _DEVICE_ERRORS.items() if mask & (1 << bit)]
        return ", ".join(causes) if causes else f"code {mask}"
