"""The cell of an Anritsu MT8820C or MT8821C: setting it up, its level and its channel, and switching it off."""

import math
from typing import Annotated, Any

from pydantic import Field

from otalab.config.model import Duration, Power
from otalab.config.sim_card import WITHHELD, SimCard
from otalab.errors import MeasurementError, SettingError
from otalab.instruments.driver import RESET_TIMEOUT_S
from otalab.instruments.session import COMMAND_ERROR, DEVICE_ERROR, EXECUTION_ERROR, POWER_ON
from otalab.roles import CallSettings, Context

from .anritsu_standards import STANDARDS, Standard
from .rs_call_box import CallOptions, DiscreetSession, RsCallBox
from .uplink_range import UplinkRange

CELL_OFF, IDLE, REGISTERED = 0, 1, 2  # replies to CALLSTAT?
_INPUT_RANGE_DBM, _OUTPUT_RANGE_DBM = (-60.0, 30.0), (-130.0, -10.0)  # of the main connector
_HEADROOM_DB = 10
_AVERAGES = 12  # of a power reading; no preset gives this number, so it also shows one
_TEST_SIM_KEY = "00112233445566778899AABBCCDDEEFF"
_REFUSALS = {
    COMMAND_ERROR: "it does not know the command",
    EXECUTION_ERROR | DEVICE_ERROR: "it does not take the value",
}


class AnritsuOptions(CallOptions):
    """The station-file keys of an MT8820C or MT8821C."""

    expected_power_dbm: Annotated[Power, Field(ge=_INPUT_RANGE_DBM[0], le=_INPUT_RANGE_DBM[1])] = -10
    handover_time_s: Annotated[Duration, Field(le=60)] = 1.5


class _EventSession(DiscreetSession):
    """These call boxes have no error queue. A command that they refuse sets a bit of `*ESR?`."""

    def set(self, *commands: str, wait: bool = True, timeout_s: float | None = None) -> None:
        for command in commands:
            self.write(command)
            self.query_number("*OPC?", timeout_s)  # no source puts two queries on a line
            events = int(self.query_number("*ESR?"))
            if events & POWER_ON and self._status_cleared:
                raise self.error("has restarted and lost its settings")
            if causes := [cause for bits, cause in _REFUSALS.items() if events & bits]:
                raise self.error(f"refused '{command}': {causes[0]}")


class AnritsuCell(RsCallBox):
    """The part of the Anritsu driver that keeps one cell, of any technology in `anritsu_standards`."""

    Options = AnritsuOptions
    parting_commands = ("GTL",)

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = _EventSession(context, self._dialect_in_use, options.timeout_s)
        self.uplink = UplinkRange(options.expected_power_dbm, _INPUT_RANGE_DBM, _HEADROOM_DB, self._expect)
        self._standard: Standard | None = None  # whose cell is on
        self._preset_software = ""  # the one that has been preset, and is still selected
        self._level_dbm: float | None = None
        self._items: tuple[str, ...] = ()  # the measurements that are on

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        if (technology := settings.channel.band.technology) not in STANDARDS:
            raise SettingError(f"the Anritsu driver makes no {technology} calls, only FDD (WCDMA) and LTE", "band")

    @classmethod
    def highest_level_dbm(cls, options: Any, settings: CallSettings) -> float:
        return _OUTPUT_RANGE_DBM[1]

    def connector_commands(self, standard: Standard) -> list[str]:
        """The commands that put both directions on the main connector."""
        return ["RFOUT MAIN"]

    def reset(self) -> None:
        self._standard, self._preset_software = None, ""
        self.preset()
        self.make_safe()  # a preset may switch the output on
        self._preset_software = self.scpi.query("STDSEL?").upper()
        for name in ("key", "opc"):
            self._hex_key(name)  # one that cannot be had stops the run before it has begun

    def send_own_command(self, command: str) -> None:
        self.scpi.set(command)

    def make_safe(self) -> None:
        self._standard = None
        self.scpi.set("LVL OFF", "CALLPROC OFF")

    @property
    def _cell(self) -> Standard:
        if self._standard is None:
            raise self.error("no cell is on")
        return self._standard

    def _expect(self, power_dbm: float) -> None:
        self.scpi.set_number("ILVL", round(power_dbm, 1), tolerance=0.011)

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        self.check_support(settings)
        old, cell = self._standard, STANDARDS[settings.channel.band.technology](settings)
        if old is None or old.channel.band != cell.channel.band or old.cell_settings() != cell.cell_settings():
            self._switch_on(cell, level_dbm)
            return
        self._standard = cell
        self.set_level(level_dbm)
        if cell.allocation() != old.allocation():
            self._place_uplink(cell)
        if cell.channel.number != old.channel.number:
            self._hand_over()

    def _switch_on(self, cell: Standard, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        self.make_safe()
        self.unwatch()
        self._select_software(cell.name)
        self._level_dbm, self.uplink.now_dbm, self._items = None, None, ()
        self._has_heard_dut = False
        self.scpi.set(*self.connector_commands(cell), *cell.preparation(level_dbm), *self._sim_commands(cell))
        for header, value in cell.cell_settings().items():
            if isinstance(value, str):
                self.scpi.set_word(header, value)
            else:
                self.scpi.set_number(header, value, tolerance=0.011)
        self.scpi.set_number("DLCHAN", cell.channel.downlink_number)
        if (uplink_number := self.scpi.query_number("ULCHAN?")) != cell.channel.number:
            raise self.scpi.error(f"takes that channel for one of another band, with the uplink on {uplink_number:g}")
        self._place_uplink(cell)
        self.scpi.set_number("PWR_AVG", _AVERAGES)
        self.uplink.restore()
        self._standard = cell
        self.set_level(level_dbm)
        self.watch(*(f"{header}?" for header in cell.cell_settings()))
        self.scpi.set("CALLPROC ON", "LVL ON")

    def _select_software(self, name: str) -> None:
        """Each technology's software keeps settings of its own, so one that is newly selected is preset too."""
        if name == self._preset_software:
            return
        self._preset_software = ""
        self.scpi.set(f"STDSEL {name}", timeout_s=RESET_TIMEOUT_S)
        if not self.clock.wait_for(lambda: self.scpi.query("STDSEL?").upper() == name, 1, RESET_TIMEOUT_S):
            raise self.scpi.error(f"does not change to its {name} software; is that installed?")
        self.reset()
        self.finish_reset()

    def _sim_commands(self, cell: Standard) -> list[str]:
        sim = self.options.sim or SimCard()
        commands = [f"MCC {sim.mcc}", f"MNC {sim.mnc}"]
        if not sim.authentication:
            return [*commands, "AUTHENT OFF", "INTEGRITY OFF"]
        opc = self._hex_key("opc")
        commands += [
            *(["AUTHENT ON"] if cell.name == "LTE" else []),  # no source sends it to the WCDMA software
            f"INTEGRITY {cell.integrity}",
            f"AUTHENT_ALGO {'XOR' if opc is None else 'MILENAGE'}",
            f"AUTHENT_KEYALL {_in_groups(self._hex_key('key') or _TEST_SIM_KEY)}",
        ]
        return commands if opc is None else [*commands, f"OPC_ALL {_in_groups(opc)}"]

    def _place_uplink(self, cell: Standard) -> None:
        if allocation := cell.allocation():
            queries = [f"{header}?" for header in allocation]
            self.unwatch(*queries)
            self.scpi.set("ULRB_START 0")  # from which every size fits
            for header, value in allocation.items():
                self.scpi.set_number(header, value)
            self.watch(*queries)

    def _hand_over(self) -> None:
        """Move the cell, and any call with it, to its channel. A failure shows later, as a dropped call."""
        self.scpi.set(f"DLCHAN {self._cell.channel.downlink_number}", timeout_s=RESET_TIMEOUT_S)
        self.clock.sleep(self.options.handover_time_s)

    def _is_on_channel(self) -> bool:
        return self.scpi.query_number("DLCHAN?") == self._cell.channel.downlink_number

    def _state(self) -> int:
        state = int(self.scpi.query_number("CALLSTAT?"))
        if state == CELL_OFF:
            raise self._cell_is_gone()
        if state != self._cell.in_call:
            self._require_own_cell()
        return state

    def _require_own_cell(self) -> None:
        """After Preset a cell is on again, but it is not ours."""
        if self.scpi.query_number("PWR_AVG?") != _AVERAGES:
            raise self._cell_is_gone()

    def set_level(self, level_dbm: float) -> None:
        highest_dbm = self.context.station.max_power.call_box_dbm
        self.check_level(level_dbm, highest_dbm)
        if not _OUTPUT_RANGE_DBM[0] <= level_dbm <= _OUTPUT_RANGE_DBM[1]:
            span = f"{_OUTPUT_RANGE_DBM[0]:g} to {_OUTPUT_RANGE_DBM[1]:g} dBm"
            raise MeasurementError(f"{self.name}: it sends {span}, not {level_dbm:g} dBm")
        value_dbm = min(round(10 * level_dbm), math.floor(10 * highest_dbm + 1e-9)) / 10  # its steps are 0.1 dB
        if value_dbm != self._level_dbm:
            self._level_dbm = None
            self._level_dbm = self.scpi.set_number("OLVL", value_dbm, tolerance=0.011)
            self._level_has_changed()

    def verify_settings(self) -> None:
        """Raise SettingsChanged unless the loss table's switch, the cell's set-up and its level are as made."""
        if self._standard is not None:
            self._require_own_cell()
            if self._level_dbm is not None:
                self._require_number("OLVL", self._level_dbm)
        super().verify_settings()


def _in_groups(key: str) -> str:
    """A key as four groups of eight digits."""
    digits = key.removeprefix("#H")
    return digits if digits == WITHHELD else ",".join(digits[start : start + 8] for start in range(0, 32, 8))
