"""`analyze --limits`: a file of your own limits, and the verdicts that it gives a pattern file's figures."""

from collections.abc import Sequence
from pathlib import Path

from otalab.analysis.quantity_limits import check_limits, judged
from otalab.config.model import FormatVersion, Model
from otalab.config.quantity_limits import QuantityLimits
from otalab.config.source import read_yaml
from otalab.errors import InputError, SettingError
from otalab.gate import Condition
from otalab.results import Result

# Flags that say what a file covers. Any other is a doubt about its numbers.
_HARMLESS_FLAGS = ("normalised", "uneven-grid")


class LimitsFile(Model):
    """A file that holds a test's key `limits`."""

    format: FormatVersion = 1
    limits: QuantityLimits


def read_limits(path: Path) -> LimitsFile:
    """The limits in a YAML file."""
    data, where = read_yaml(path)
    return where.validate(LimitsFile, data)


def judged_by_file(results: Sequence[Result], path: Path) -> list[Result]:
    """A pattern file's figures with their verdicts. A figure that is in doubt cannot pass."""
    limits = read_limits(path).limits
    frequencies_hz = {result.frequency_hz for result in results if result.frequency_hz}
    try:
        check_limits(limits, list(dict.fromkeys(result.quantity for result in results)), frequencies_hz)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
    return judged(
        [result.given(_doubts(result)) if result.quantity in limits else result for result in results], limits
    )


def _doubts(result: Result) -> list[Condition]:
    known = {*_HARMLESS_FLAGS, *(condition.code for condition in result.conditions)}
    if result.quantity in ("axial_ratio", "rhcp_over_lhcp"):  # they are of one direction, which a cut may hold
        known.add("partial-sphere")
    return [Condition(flag.code, "validity", None, flag.message) for flag in result.flags if flag.code not in known]
