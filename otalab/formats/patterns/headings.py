"""What a pattern table's headings mean, as people and programs write them."""

import re
from dataclasses import dataclass
from functools import lru_cache

# Each table gives the words for each meaning. Where a heading has several, the meaning listed first wins.
_ANGLES = {
    "theta": "theta th thet zenith polar",
    "phi": "phi ph",
    "azimuth": "azimuth azimut azim azi az",
    "elevation": "elevation elev el",
}
# Whole headings that certain ranges write, and the angle that each is.
_RANGE_AXES = {
    "step_axis": "theta",
    "scan_axis": "phi",
    "position_drehscheibe": "theta",
    "position_positionierer": "phi",
}
_QUANTITIES = {
    "eirp": "eirp erp",
    "eis": "eis tis sensitivity sens",
    "directivity": "directivity dir",
    "gain": "gain grlz rlzd gewinn",
    "level": "level received rx rssi s21 s12 raw messwert pegel",
    "power": "power pwr",
    "field": "e field efield",
}
_POLARISATIONS = {
    "theta": "theta th vertical vert ver vpol pv",
    "phi": "phi ph horizontal horiz hor hpol h",
    # Any other orthogonal pair.
    "first": "co copol rhcp rhc right",
    "second": "cross cx xpol crosspol lhcp lhc left",
    "total": "total tot sum",
}
_PARTS = {"re": "re real", "im": "im imag imaginary", "phase": "phase pha ang arg"}
_UNITS = {unit: unit for unit in ("dbm", "dbw", "dbd", "dbv", "mw", "w", "mv")} | {
    "dbi": "dbi dbic",
    "db": "db",
    "linear": "linear lin",
    "v": "v volt volts",
}
_ANGLE_UNITS = {"deg": "deg degree degrees grad", "rad": "rad radian radians"}
_FILLERS = "angle axis position pos in of"
_MAGNITUDES = "abs mag magnitude amplitude amp value"
_NOT_VALUES = "ratio axial ax ar uncertainty limit margin std error einheit unit units conducted input loss noise"
_OTHERS = "realized realised pol polarization polarisation polarized polarised component"
_MAX_COMPOUND_LETTERS = 39


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_ANGLE_OF = _by_word(_ANGLES)
_QUANTITY_OF = _by_word(_QUANTITIES)
_POLARISATION_OF = _by_word(_POLARISATIONS)
_PART_OF = _by_word(_PARTS)
_UNIT_OF = _by_word(_UNITS)
_ANGLE_UNIT_OF = _by_word(_ANGLE_UNITS)
_VOCABULARY = frozenset(f"{_FILLERS} {_MAGNITUDES} {_OTHERS}".split()).union(
    _ANGLE_OF, _QUANTITY_OF, _POLARISATION_OF, _PART_OF, _UNIT_OF, _ANGLE_UNIT_OF
)


@dataclass(frozen=True)
class AngleColumn:
    """A column of angles: `theta`, `phi`, `azimuth` or `elevation`, in `deg` or `rad` if the heading says."""

    heading: str
    angle: str
    unit: str | None


@dataclass(frozen=True)
class ValueColumn:
    """What a heading says about a column of values. None is what it leaves open.

    `part` is `re`, `im` or `phase`, and None for a magnitude.
    """

    heading: str
    quantity: str | None
    polarisation: str | None
    part: str | None
    unit: str | None
    words: frozenset[str]

    @property
    def is_plain(self) -> bool:
        """Whether every word is known. An unknown one hints at another quantity, as in `RSRP (dBm)`."""
        return self.words <= _VOCABULARY | {"m"}


@lru_cache(maxsize=1024)
def _pieces(word: str) -> tuple[str, ...]:
    """The known words that a word is made of, or nothing: `realizedgaintheta` is three.

    The only piece of one letter is the `e` of a field, and it cannot come last.
    """
    if word in _VOCABULARY:
        return (word,)
    if len(word) > _MAX_COMPOUND_LETTERS:
        return ()
    for length in range(len(word) - 1, 0, -1):
        start = word[:length]
        if start in _VOCABULARY and (length > 1 or start == "e") and (rest := _pieces(word[length:])):
            return (start, *rest) if len(rest[-1]) > 1 else ()
    return ()


def _words(heading: str) -> list[str]:
    """The words of a normalised heading, with compounds taken apart."""
    heading = re.sub(r"(?<=_)re(?=theta|phi|total)", "e", heading)  # HFSS's r·E, as in `mag(rETheta)`
    words: list[str] = []
    for word in filter(None, heading.split("_")):
        words += _pieces(word) or [word]
    return words


def _meaning(words: list[str], meanings: dict[str, str]) -> str | None:
    """Of the meanings that the words have, the one that comes first in its table."""
    return next((meaning for word, meaning in meanings.items() if word in words), None)


def angle_column(heading: str) -> AngleColumn | None:
    """The angle that a normalised heading names, or None."""
    if heading in _RANGE_AXES:
        return AngleColumn(heading, _RANGE_AXES[heading], "deg")
    words = _words(heading)
    names = {_ANGLE_OF.get(word) for word in words if word not in _ANGLE_UNIT_OF and word not in _FILLERS.split()}
    if len(names) > 1 and None not in names:  # `Elevation θ`: the symbol is the more exact
        names &= {"theta", "phi"}
    if len(names) != 1 or (name := names.pop()) is None:
        return None
    return AngleColumn(heading, name, _meaning(words, _ANGLE_UNIT_OF))


def value_column(heading: str) -> ValueColumn | None:
    """What a normalised heading says about its values, or None if they are not a pattern's."""
    words = _words(heading)
    if angle_column(heading) or set(words) & set(_NOT_VALUES.split()):
        return None
    quantity, polarisation = _meaning(words, _QUANTITY_OF), _meaning(words, _POLARISATION_OF)
    if polarisation is None and _has_v_for_vertical(words, quantity):
        polarisation = "theta"
        words.remove("v")
    part, unit = _meaning(words, _PART_OF), _meaning(words, _UNIT_OF)
    if part is None and _meaning(words, _ANGLE_UNIT_OF):
        return None
    if not (quantity or unit or part or set(words) & set(_MAGNITUDES.split())):
        return None
    return ValueColumn(heading, quantity, polarisation, part, unit, frozenset(words))


def _has_v_for_vertical(words: list[str], quantity: str | None) -> bool:
    """Whether the heading has a V that is not the volt of `V/m` or of a bare `E (V)`."""
    is_volts = words[-2:] == ["v", "m"] or (quantity == "field" and len(words) <= 2)
    return "v" in words and not is_volts


def polarisation_named(cell: str) -> str | None:
    """The polarisation that a cell names, by a word or by the probe's roll angle of 0° or 90°, or None."""
    words = re.findall(r"[a-z]+|[-\d.,]+", cell.lower().replace("θ", "theta").replace("φ", "phi"))
    if len(words) == 1 and (roll := re.fullmatch(r"(0|90)([.,]0*)?", words[0])):
        return "theta" if roll[1] == "0" else "phi"
    if words == ["ph"]:  # PH and PV are a probe's horizontal and vertical
        return "phi"
    if words in (["v"], ["v", "pol"]):
        return "theta"
    return _meaning(_words("_".join(words)), _POLARISATION_OF)
