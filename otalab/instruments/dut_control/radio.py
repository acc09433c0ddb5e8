"""The base of the controls that serve a DUT in a test mode, and no base station."""

from typing import Any

from otalab.errors import SettingError
from otalab.roles import Beam, Carrier, ChecksRequests, DutControl

_NO_BEAMS = "the station's dut_control sets a transmitter's test mode; it cannot set a base station's beam"


class RadioControl(DutControl, ChecksRequests):
    """A DUT control that refuses a base station's requests."""

    @classmethod
    def check_request(cls, options: Any, beam: Beam, carrier: Carrier, test_model: str) -> None:
        raise SettingError(_NO_BEAMS)

    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        raise self.error(_NO_BEAMS)
