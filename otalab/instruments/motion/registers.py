"""The register language of Maturo and innco: `LD 90 DG NP GO`, with errors in place of replies."""

import re
from abc import abstractmethod

from otalab.errors import InstrumentError

from .controller import Controller

_ERROR = re.compile(r"E\s*-\s*(\w)")
_MOTION_ERRORS = {"V": "the value is outside the controller's own limits", "D": "the device is stuck or absent"}
_OTHER_ERRORS = {"S": "it did not understand a command", "P": "it has lost power"}
_MOST_OLD_ERRORS = 2  # the controller's own, and the device's


class RegisterController(Controller):
    """The base of the Maturo and innco drivers. A family writes `_halt`, and asks through `_query`."""

    resolution_deg = 0.1
    _has_reported = False  # whether the last reply was an error code

    @abstractmethod
    def _halt(self, axis: str) -> None:
        """Send the family's stop command once."""

    def stop(self, axis: str) -> None:
        try:
            self._halt(axis)
        except InstrumentError:
            if not self._has_reported:
                raise
            self._halt(axis)  # an old error, such as a power loss, took the place of the reply

    def _clear_old_errors(self) -> None:
        """Read the errors that wait from before this connection. One that lasts shows again at the next query."""
        for axis in self.axes:
            for _ in range(_MOST_OLD_ERRORS):
                try:
                    self.is_idle(axis)
                    break
                except InstrumentError:
                    if not self._has_reported:
                        raise

    def _query(self, axis: str, command: str) -> str:
        """Send a query and return its reply. An error code in its place raises."""
        self._has_reported = False
        reply = self.scpi.query(command)
        if error := _ERROR.fullmatch(reply):
            self._has_reported = True
            self.close()  # the real reply may follow
            message = f"the {axis} axis answered '{command}' with '{reply}'"
            if error[1] in _MOTION_ERRORS:
                raise self.motion_error(f"{message}: {_MOTION_ERRORS[error[1]]}")
            raise self.scpi.error(f"{message}: {_OTHER_ERRORS.get(error[1], 'an error')}")
        return reply
