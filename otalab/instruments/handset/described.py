"""A handset whose commands the station file spells out, such as AT commands on its modem port."""

from typing import Any, Self

from pydantic import model_validator

from otalab.instruments.described import Described, DescribedOptions, Phrases
from otalab.roles import Context, HandsetControl
from otalab.roles.handset import HandsetRequest


class DescribedHandsetOptions(DescribedOptions):
    """The station-file keys that describe a handset's commands."""

    answer: Phrases = ()
    wake: Phrases = ()
    restart: Phrases = ()

    @model_validator(mode="after")
    def _phrases_fit(self) -> Self:
        self.check_common_phrases()
        for key in ("setup", "answer", "wake", "restart"):
            self.check_phrases(key, (), ())
        return self


class DescribedHandset(Described, HandsetControl):
    """Answers, wakes or restarts a handset with the commands that the station file spells out."""

    Options = DescribedHandsetOptions
    simulator = "described-handset"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.use_plain_session()

    def perform(self, request: HandsetRequest) -> bool:
        commands = getattr(self.options, request)
        if not commands:
            return False
        try:
            self.send((*self.options.setup, *commands), {})
            if self.options.identify is not None and request != "restart":
                self.confirm()
            elif self.options.identify is None and self.options.acknowledge is None:
                self.scpi.catch_up()
        finally:
            self.close()
        return True
