"""One line of `result.json`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from .units import format_frequency

Verdict = Literal["pass", "fail", "invalid", "none"]

_WORDS = {word: word.upper() for word in ("eirp", "eis", "trp", "trs", "rx", "fr2")}
_WORDS |= {"theta": "θ-polarised", "phi": "φ-polarised", "ratio": "ratio θ/φ"}


@dataclass(frozen=True)
class Flag:
    """Something that whoever signs the result must know. `code` is for programs."""

    code: str
    message: str


@dataclass(frozen=True)
class Limit:
    """The bounds that a value was judged against, in the value's unit. A positive margin is inside."""

    lower: float | None = None
    upper: float | None = None
    margin_db: float | None = None
    minimum_requirement: float | None = None
    declared: float | None = None
    tolerance_db: float | None = None
    guard_band_db: float | None = None  # already taken out of `lower` and `upper`

    def __str__(self) -> str:
        if self.lower is not None and self.upper is not None:
            return f"{self.lower:.1f} to {self.upper:.1f}"
        return f"> {self.lower:.1f}" if self.lower is not None else f"< {self.upper:.1f}"


@dataclass(frozen=True)
class Result:
    quantity: str
    value: float
    unit: str
    frequency_hz: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    uncertainty_db: float | None = None
    verdict: Verdict = "none"
    chamber_time_s: float | None = None
    limit: Limit | None = None
    theta_deg: float | None = None
    phi_deg: float | None = None
    flags: tuple[Flag, ...] = ()
    derived: bool = False  # a further figure from a pattern, not what the test was run for
    job: str | None = None

    def judged(self, limit: Limit) -> Self:
        """With the margin and the verdict. A non-standard measurement gets a margin but no verdict."""
        margins = [self.value - limit.lower] if limit.lower is not None else []
        margins += [limit.upper - self.value] if limit.upper is not None else []
        margin_db = round(min(margins), 9)
        verdict: Verdict = "pass" if margin_db > 0 else "fail"
        if self.verdict == "invalid" or self.has_flag("non-standard"):
            verdict = "invalid" if self.verdict == "invalid" else "none"
        return replace(self, limit=replace(limit, margin_db=margin_db), verdict=verdict)

    def flagged(self, flags: Iterable[Flag]) -> Self:
        return replace(self, flags=tuple(dict.fromkeys((*self.flags, *flags))))

    def has_flag(self, code: str) -> bool:
        return any(flag.code == code for flag in self.flags)

    @property
    def subject(self) -> str:
        return describe_labels(self.labels)

    def to_json(self) -> dict[str, Any]:
        limit = self.limit and dict(vars(self.limit))
        flags = [dict(vars(flag)) for flag in self.flags]
        return {**vars(self), "labels": dict(self.labels), "limit": limit, "flags": flags}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> Self:
        limit = Limit(**entry["limit"]) if entry.get("limit") else None
        flags = tuple(Flag(**flag) for flag in entry.get("flags", ()))
        return cls(**{**entry, "limit": limit, "flags": flags})

    def __str__(self) -> str:
        at = f" at {format_frequency(self.frequency_hz)}" if self.frequency_hz else ""
        subject = f" [{self.subject}]" if self.labels else ""
        verdict = "" if self.verdict == "none" else f": {self.verdict}"
        return f"{self.quantity} {self.value:.2f} {self.unit}{at}{subject}{verdict}"


def describe_labels(given: Mapping[str, str]) -> str:
    """The labels as one readable line."""
    labels = dict(given)
    technology = labels.pop("technology", "")
    if technology not in ("", "GSM") and "band" in labels:
        labels["band"] = f"{technology} {labels['band']}"
    number = labels.pop("channel_number", None)
    if number and "channel" in labels:
        name = labels["channel"]
        labels["channel"] = f"channel {number}" if name == number else f"{name} ({number})"
    return ", ".join(labels.values())


def quantity_title(quantity: str) -> str:
    """`trp_near_horizon_30` as people write it."""
    words = re.sub(r"near_horizon_(\d+)", r"within_±\1°_of_the_horizon", quantity.rpartition(":")[2])
    words = re.sub(r"percentile_(\d+)", r"\1th_percentile", words)
    title = " ".join(_WORDS.get(word, word) for word in words.split("_"))
    return title[:1].upper() + title[1:]


def result_record(result: Result) -> dict[str, Any]:
    """A result as one flat row."""
    limit = result.limit or Limit()
    record = {name: getattr(result, name) for name in ("quantity", "value", "unit", "frequency_hz")}
    figures = {
        "uncertainty_db": result.uncertainty_db,
        "verdict": result.verdict,
        "lower_limit": limit.lower,
        "upper_limit": limit.upper,
        "margin_db": limit.margin_db,
        "direction_theta_deg": result.theta_deg,
        "direction_phi_deg": result.phi_deg,
        "flags": " ".join(dict.fromkeys(flag.code for flag in result.flags)),
        "job": result.job,
    }
    return (
        record
        | {f"label_{key}" if key in record | figures else key: text for key, text in result.labels.items()}
        | figures
    )


FAMILIES = ("trp", "trs", "eirp", "eis", "efficiency", "gain")


def family_of(quantity: str) -> str | None:
    """`peak_eirp` is an EIRP and `trs_mean` a TRS. A directivity or a K-factor has no budget."""
    words = re.split(r"[\s_-]+", quantity.rpartition(":")[2].lower())
    return next((word for word in words if word in FAMILIES), None)
