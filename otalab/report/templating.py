"""The templates' environment, and how the pages write numbers."""

import re
from datetime import UTC, datetime
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from otalab._version import __version__
from otalab.analysis.curves import Curve
from otalab.engine.schedule import job_number, job_numbers
from otalab.formats.stored import FORMAT
from otalab.results import Limit, Result, describe_labels, quantity_title
from otalab.units import format_duration, format_frequency


def number(value: float | None, unit: str = "dB", sign: str = "") -> str:
    """A value as text: a level to a hundredth of a dB, anything else to five figures, and None as a dash."""
    if value is None:
        return "–"
    if unit.startswith("dB"):
        form = ".2f"
    elif abs(value) >= 1e4:
        form = ".0f"
    else:
        form = ".5g"
    return f"{value:{sign}{form}}".replace("-", "−")


def stated(value: float | None) -> str:
    """A limit as it was given: 18.25 is not rounded to 18.2."""
    return "–" if value is None else str(round(float(value), 3)).replace("-", "−")


def bounds(limit: Limit) -> str:
    """A limit's bounds as text, without the unit: `18.0 to 24.0`, `> 18.0` or `< 24.0`."""
    if limit.lower is not None and limit.upper is not None:
        return f"{stated(limit.lower)} to {stated(limit.upper)}"
    return f"> {stated(limit.lower)}" if limit.lower is not None else f"< {stated(limit.upper)}"


def margin(result: Result) -> str:
    """A result's margin in dB as signed text. It is empty where there is none in dB, as for a count."""
    return "" if margin_db(result) is None else number(margin_db(result), sign="+")


def margin_db(result: Result) -> float | None:
    """How far inside its limit a result is, in dB; None without a limit, or if the result is not in decibels."""
    return result.limit.margin_db if result.limit and result.unit.startswith("dB") else None


def procedure(test: str) -> str:
    """A test's name, such as `near-field-eirp`, as people write it."""
    return re.sub(r"(?i)\b(bs|fr2)\b", lambda word: word[0].upper(), quantity_title(test.replace("-", "_")))


def moment(when: datetime | str) -> str:
    """A date and time as text in UTC, to the second."""
    when = datetime.fromisoformat(when) if isinstance(when, str) else when
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def css_string(text: str) -> Markup:
    """Users' text as a quoted string for a style sheet, where HTML's escaping does not apply."""
    escaped = "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)
    return Markup(f'"{escaped}"')


def printable(text: str) -> str:
    """The text with a space for each character that cannot be printed, such as a line break."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@cache
def environment(package: str = __package__) -> Environment:
    """The Jinja environment, with the pages' filters.

    Templates are looked for in `package`, and then among the report's own.
    """
    loader = ChoiceLoader([PackageLoader(name) for name in dict.fromkeys((package, __package__))])
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    jinja.filters.update(frequency=format_frequency, duration=format_duration)
    jinja.filters.update(subject=describe_labels, quantity=quantity_title)
    own = (number, stated, bounds, margin, procedure, job_number, job_numbers, moment, css_string)
    jinja.filters.update({function.__name__: function for function in own})
    jinja.tests["curve"] = lambda row: isinstance(row, Curve)
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    jinja.globals.update(version=__version__, format=FORMAT)
    return jinja


def render(template: str, package: str = __package__, **values: Any) -> Markup:
    """Fill in a template of `package`, or one of the report's own."""
    return Markup(environment(package).get_template(template).render(**values))
