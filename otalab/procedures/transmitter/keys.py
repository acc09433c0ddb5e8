"""The keys that a test has for a DUT that transmits by itself."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from otalab.config.model import Frequency, Model, key_as_written
from otalab.config.quantity_limits import QuantityLimits
from otalab.errors import SettingError

from .settings import DutyCycle, Period, SignalKind

_KEYS = ("frequency", "signal", "duty_cycle", "max_period", "limits")


class TransmitterKeys(Model):
    """The keys that say where a transmitter sends, what it sends, and what it may radiate."""

    stated_frequency_hz: Frequency | None = Field(None, alias="frequency")  # in place of `band` and `channel`
    signal: SignalKind | None = None  # what the DUT is told to send; by default its technology's, or bursts
    duty_cycle: DutyCycle | None = None  # needed only if no analyser can measure it
    max_period_s: Period | None = None  # the longest time from burst to burst that is waited for; by default 1 s
    limits: QuantityLimits | None = None

    @staticmethod
    def check_band_or_frequency(data: Mapping[str, Any]) -> None:
        """Raise SettingError unless the keys, as a plan gives them, name just one of the two."""
        band, frequency, channel = (key_as_written(data, key) for key in ("band", "frequency", "channel"))
        if frequency is None or data[frequency] is None:
            if band is None:
                raise SettingError("the key 'band' is missing; a DUT of 'kind: transmitter' may have a 'frequency'")
        elif band is not None or channel is not None:
            raise SettingError("give either 'frequency', or 'band' and 'channel'", band or channel or "")

    def refuse_transmitter_keys(self) -> None:
        """Raise SettingError if any of these keys is given, for a DUT that makes a call."""
        for name, field in TransmitterKeys.model_fields.items():
            is_ours = type(self).model_fields[name].annotation == field.annotation  # a lab's test may have its own
            if is_ours and getattr(self, name) is not None:
                raise SettingError("this is for a DUT of 'kind: transmitter', which makes no call", field.alias or name)

    def without_unused_keys(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """A job's stored settings, without those of these keys that are not given, and without an unused band."""
        unused = [key for key in _KEYS if data.get(key) is None]
        if self.stated_frequency_hz is not None:
            unused += ["band", "channel", "test_channels"]
        return {key: value for key, value in data.items() if key not in unused}
