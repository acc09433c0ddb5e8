"""The templates' environment, and how the pages write numbers."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from otalab._version import __version__
from otalab.formats.stored import FORMAT
from otalab.results import Limit, Result, describe_labels, quantity_title
from otalab.units import format_duration, format_frequency


def number(value: float | None, unit: str = "dB", sign: str = "") -> str:
    """Levels to a hundredth of a dB, and anything else to five figures."""
    if value is None:
        return "–"
    form = ".2f" if unit.startswith("dB") else ".0f" if abs(value) >= 1e4 else ".5g"
    return f"{value:{sign}{form}}".replace("-", "−")


def stated(value: float | None) -> str:
    """A limit as it was given: 18.25 is not rounded to 18.2."""
    return "–" if value is None else str(round(float(value), 3)).replace("-", "−")


def bounds(limit: Limit) -> str:
    if limit.lower is not None and limit.upper is not None:
        return f"{stated(limit.lower)} to {stated(limit.upper)}"
    return f"> {stated(limit.lower)}" if limit.lower is not None else f"< {stated(limit.upper)}"


def margin(result: Result) -> str:
    """Empty where there is none in dB, as for a count."""
    return "" if margin_db(result) is None else number(margin_db(result), sign="+")


def margin_db(result: Result) -> float | None:
    return result.limit.margin_db if result.limit and result.unit.startswith("dB") else None


def procedure(test: str) -> str:
    """`near-field-eirp` as people write it."""
    return re.sub(r"(?i)\b(bs|fr2)\b", lambda word: word[0].upper(), quantity_title(test.replace("-", "_")))


def job_number(job: str | None) -> str:
    return (job or "").partition("-")[0]


def job_numbers(jobs: Iterable[str]) -> str:
    """`01–03, 07`."""
    spans: list[list[str]] = []
    for text in sorted(set(map(job_number, jobs))):
        if spans and text.isdecimal() and int(text) == int(spans[-1][-1]) + 1:
            spans[-1][1:] = [text]
        else:
            spans.append([text])
    return ", ".join("–".join(span) for span in spans)


def moment(when: datetime | str) -> str:
    when = datetime.fromisoformat(when) if isinstance(when, str) else when
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def css_string(text: str) -> Markup:
    """Users' text inside a style sheet, where HTML's escaping does not apply."""
    return Markup('"' + "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text) + '"')


@cache
def environment(package: str = __package__) -> Environment:
    """Templates are looked for in `package`, and then among the report's own."""
    loader = ChoiceLoader([PackageLoader(name) for name in dict.fromkeys((package, __package__))])
    made = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    made.filters.update(frequency=format_frequency, duration=format_duration)
    made.filters.update(subject=describe_labels, quantity=quantity_title)
    own = (number, stated, bounds, margin, procedure, job_number, job_numbers, moment, css_string)
    made.filters.update({function.__name__: function for function in own})
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    made.globals.update(version=__version__, format=FORMAT)
    return made


def render(template: str, package: str = __package__, **values: Any) -> Markup:
    return Markup(environment(package).get_template(template).render(**values))
