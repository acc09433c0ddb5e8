"""A DUT whose commands the station file spells out."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from otalab.config import phrases
from otalab.config.model import Duration, Name
from otalab.errors import SettingError, suggest
from otalab.instruments.described import Commands, Described, DescribedOptions, Question
from otalab.instruments.session import number
from otalab.roles import Beam, Carrier, Context, DutControl
from otalab.roles.dut import ChecksRequests, SeveralCarriers

_NUMBER_PLACEHOLDERS = ("theta_deg", "phi_deg", "frequency_hz", "frequency_mhz", "bandwidth_hz", "bandwidth_mhz")
# No blank, quote or separator of SCPI or of a shell, and no start that could pass for an option.
_ONE_WORD = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]*")


class DescribedDutOptions(DescribedOptions):
    """The station-file keys that describe a DUT's commands."""

    transmit: Commands
    add_carrier: Commands | None = None  # after `transmit`, for each further carrier that is on with it
    switch_off: Commands
    check: Question | None = None  # asked after either; any other reply is a fault
    beams: dict[Name, Name] = Field(default_factory=dict)  # what the DUT calls each of a plan's names
    test_models: dict[Name, Name] = Field(default_factory=dict)
    settle_s: Annotated[Duration, Field(le=3600)] = 0

    @model_validator(mode="after")
    def _phrases_fit(self) -> Self:
        self.check_common_phrases()
        self.check_phrases("setup", (), ())
        self.check_phrases("switch_off", (), ())
        self.check_phrases("transmit", (), ("beam", "test_model", *_NUMBER_PLACEHOLDERS))
        if self.add_carrier is not None:
            self.check_phrases("add_carrier", (), ("beam", "test_model", *_NUMBER_PLACEHOLDERS))
        if self.check:
            phrases.check(self.check.send, (), (), "check", "send")
            phrases.check(self.check.reply, (), ("any",), "check", "reply")
        for key in ("beams", "test_models"):
            for name, word in getattr(self, key).items():
                phrases.check(word, (), (), key, name)
        return self

    def values(self, beam: Beam, carrier: Carrier, test_model: str) -> dict[str, str]:
        """The text for each placeholder of `transmit`. Raises SettingError for a name that cannot be sent."""
        values = {
            "theta_deg": number(beam.theta_deg),
            "phi_deg": number(beam.phi_deg),
            "frequency_hz": number(carrier.frequency_hz),
            "frequency_mhz": number(carrier.frequency_hz / 1e6),
            "bandwidth_hz": number(carrier.bandwidth_hz),
            "bandwidth_mhz": number(carrier.bandwidth_hz / 1e6),
        }
        if self._transmit_holds("beam"):
            values["beam"] = _word(beam.name, self.beams, "beams")
        if self._transmit_holds("test_model"):
            values["test_model"] = _word(test_model, self.test_models, "test_models")
        return values

    def _transmit_holds(self, placeholder: str) -> bool:
        return any(phrases.holds(command, placeholder) for command in (*self.transmit, *(self.add_carrier or ())))


def _word(text: str, known: Mapping[str, str], key: str) -> str:
    """What the DUT is sent for a plan's text: the entry of the station's table `known`, or else one plain word.

    Either way, a plan cannot add a command.
    """
    if known and text not in known:
        raise SettingError(f"the station's dut_control has no '{text}' under '{key}'; {suggest(text, known)}")
    if not known and not _ONE_WORD.fullmatch(text):
        raise SettingError(
            f"'{text}' cannot go into a command to the DUT: use letters, digits and _ . + - only, "
            f"or translate it under the dut_control's '{key}' in the station file"
        )
    return known.get(text, text)


class DescribedDutControl(Described, DutControl, ChecksRequests, SeveralCarriers):
    """Sets a DUT's beam and carrier with the commands that the station file spells out."""

    Options = DescribedDutOptions
    simulator = "simulated-dut"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.use_plain_session()
        self._has_added_carriers = False

    @classmethod
    def check_request(cls, options: Any, beam: Beam, carrier: Carrier, test_model: str) -> None:
        options.values(beam, carrier, test_model)

    @classmethod
    def check_together(cls, options: Any) -> None:
        if options.add_carrier is None:
            raise SettingError("the station's dut_control needs 'add_carrier' to send several carriers at once")

    def reset(self) -> None:
        self.send(self.options.setup, {})
        self.make_safe()

    def make_safe(self) -> None:
        self.send(self.options.switch_off, {})
        self.confirm()

    def confirm(self) -> None:
        if self.options.check is not None:
            self.ask(self.options.check, {})
        elif self.options.identify is not None:
            super().confirm()  # a reply shows that the commands have been taken
        elif self.options.acknowledge is None:
            self.scpi.catch_up()

    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        self.transmit_together(beam, [carrier], test_model)

    def transmit_together(self, beam: Beam, carriers: Sequence[Carrier], test_model: str) -> None:
        try:
            values, *further = (self.options.values(beam, carrier, test_model) for carrier in carriers)
            if further:
                self.check_together(self.options)
        except SettingError as error:
            raise self.error(str(error)) from None
        if self._has_added_carriers:  # `transmit` need not remove them
            self.make_safe()
        self._has_added_carriers = bool(further)
        self.send(self.options.transmit, values)
        for of_a_carrier in further:
            self.send(self.options.add_carrier, of_a_carrier)
        self.confirm()
        self.clock.sleep(self.options.settle_s)

    def switch_off(self) -> None:
        self.make_safe()
        self.clock.sleep(self.options.settle_s)
