"""What a TRS needs, and how long it takes, if a generator sends the packets."""

from dataclasses import dataclass

from otalab.config.station import Station
from otalab.engine.procedure import Drivers
from otalab.errors import InputError, SettingError
from otalab.formats.waveform import Waveform
from otalab.roles import PacketCounting, PacketSource, RadioRequest
from otalab.standards import Criterion

from .ble_packet import PAYLOAD_BYTES, ble_waveform
from .waveform_file import WaveformFile

COUNT_OVERHEAD_S = 0.19  # to start the DUT's receiver, set the level, trigger, and read the count
_OWN_WAVEFORMS = {f"BLE {phy}": phy for phy in ("1M", "2M", "S2", "S8")}


@dataclass(frozen=True)
class PacketMethod:
    """The packets of one test: where they are sent, how many make a count, and the lab's file if it names one."""

    request: RadioRequest
    criterion: Criterion
    file: WaveformFile | None

    @property
    def waveform(self) -> Waveform:
        """The lab's packet, or else otalab's own. Raises SettingError if there is neither."""
        if self.file is not None:
            return self.file.read()
        if self.request.band not in _OWN_WAVEFORMS:
            raise SettingError(f"otalab makes packets for Bluetooth LE only; name a 'waveform' for {self.request.band}")
        return ble_waveform(_OWN_WAVEFORMS[self.request.band])

    def check(self, station: Station, drivers: Drivers) -> None:
        """Raise SettingError unless the station can send these packets, and have the DUT count them."""
        try:
            _ = self.waveform
        except InputError as error:
            raise SettingError(str(error), "waveform") from None
        control, generator = drivers["dut_control"], drivers["generator"]
        if not (issubclass(control, PacketCounting) and issubclass(generator, PacketSource)):
            return  # the test's needs say so
        options = control.Options.model_validate(station.instruments["dut_control"].extras)
        control.check_receiving(options, self.request)
        if self.criterion.samples > (most := min(control.most_packets, generator.most_packets)):
            raise SettingError(f"the criterion has {self.criterion.samples} packets; this station can count {most}")

    def describe(self) -> str:
        """The packets, for the report's line on the method."""
        if self.file is None:
            return f"{self.criterion.samples} test packets of {PAYLOAD_BYTES} bytes from the generator"
        return f"{self.criterion.samples} packets of the lab's waveform {self.file.file.name} ({self.file.checksum})"
