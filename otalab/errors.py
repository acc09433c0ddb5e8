"""The errors that users see, each with its exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class OtalabError(Exception):
    """The base of the errors that otalab raises for its user. `exit_status` is the command's."""

    exit_status = 3


class InputError(OtalabError):
    """A file or an argument is wrong. Nothing has moved or radiated."""

    exit_status = 2


class InstrumentError(OtalabError):
    """An instrument did not answer, refused a command or answered nonsense. The run can be resumed."""


class SettingsChanged(InstrumentError):
    """An instrument's setting was changed by someone else, so the readings since the last check cannot be trusted."""


class MotionError(InstrumentError):
    """An axis stalled, overshot or reports a fault. Somebody must look before it moves again."""


class MissingCapability(InstrumentError):
    """An instrument was asked for something that its driver cannot do. Trying again would not help."""


class LevelRefused(InstrumentError):
    """A source was asked for more than the station's `max_power`. Trying again would not help."""


class MeasurementError(OtalabError):
    """The instruments work, but what they read cannot be trusted. The run can be resumed."""


class CallDropped(MeasurementError):
    """The call box has no call with the DUT."""


class OperatorAbsent(OtalabError):
    """A manual step is due and nobody can confirm it."""


class SettingError(ValueError):
    """A wrong setting. `keys` lead to it, so that the loader can name its line."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    word = word.lower()
    swapped = [choice for choice in by_lower_case if sorted(choice) == sorted(word)]  # `tpr` is `trp`, not `trs`
    nearest = swapped or get_close_matches(word, by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"choose from: {', '.join(by_lower_case.values())}" if by_lower_case else "none is defined"
