"""What a pattern table's headings mean, as people and programs write them."""

import re
from dataclasses import dataclass
from functools import lru_cache

_ANGLES = {
    "theta": "theta th thet zenith polar",
    "phi": "phi ph",
    "azimuth": "azimuth azimut azim azi az",
    "elevation": "elevation elev el",
}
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


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_TABLES = [_by_word(table) for table in (_ANGLES, _QUANTITIES, _POLARISATIONS, _PARTS, _UNITS, _ANGLE_UNITS)]
_ANGLE_OF, _QUANTITY_OF, _POLARISATION_OF, _PART_OF, _UNIT_OF, _ANGLE_UNIT_OF = _TABLES
_VOCABULARY = frozenset(f"{_FILLERS} {_MAGNITUDES} {_OTHERS}".split()).union(*_TABLES)


@dataclass(frozen=True)
class AngleColumn:
    heading: str
    angle: str
    unit: str | None


@dataclass(frozen=True)
class ValueColumn:
    heading: str
    quantity: str | None
    polarisation: str | None
    part: str | None
    unit: str | None
    words: frozenset[str]

    @property
    def is_plain(self) -> bool:
        """No unknown word hints at another quantity, as `RSRP (dBm)` does."""
        return self.words <= _VOCABULARY | {"m"}


@lru_cache(maxsize=1024)
def _pieces(word: str) -> tuple[str, ...]:
    """`realizedgaintheta` is three words. Nothing, if it is not made of known ones."""
    if word in _VOCABULARY:
        return (word,)
    for length in range(len(word) - 1 if len(word) < 40 else 0, 0, -1):
        start = word[:length]
        if start in _VOCABULARY and (length > 1 or start == "e") and (rest := _pieces(word[length:])):
            return (start, *rest) if len(rest[-1]) > 1 else ()
    return ()


def _words(heading: str) -> list[str]:
    heading = re.sub(r"(?<=_)re(?=theta|phi|total)", "e", heading)  # HFSS's r·E, as in `mag(rETheta)`
    return [piece for word in heading.split("_") if word for piece in _pieces(word) or (word,)]


def _first(words: list[str], meanings: dict[str, str]) -> str | None:
    """The meaning that comes first in its table."""
    return next((meaning for word, meaning in meanings.items() if word in words), None)


def angle_column(heading: str) -> AngleColumn | None:
    if heading in _RANGE_AXES:
        return AngleColumn(heading, _RANGE_AXES[heading], "deg")
    words = _words(heading)
    names = {_ANGLE_OF.get(word) for word in words if word not in _ANGLE_UNIT_OF and word not in _FILLERS.split()}
    if len(names) > 1 and None not in names:  # `Elevation θ`: the symbol is the more exact
        names &= {"theta", "phi"}
    if len(names) != 1 or (name := names.pop()) is None:
        return None
    return AngleColumn(heading, name, _first(words, _ANGLE_UNIT_OF))


def value_column(heading: str) -> ValueColumn | None:
    words = _words(heading)
    if angle_column(heading) or set(words) & set(_NOT_VALUES.split()):
        return None
    quantity, polarisation = _first(words, _QUANTITY_OF), _first(words, _POLARISATION_OF)
    if polarisation is None and "v" in words and words[-2:] != ["v", "m"] and (quantity != "field" or len(words) > 2):
        polarisation = "theta"
        words.remove("v")
    part, unit = _first(words, _PART_OF), _first(words, _UNIT_OF)
    if part is None and _first(words, _ANGLE_UNIT_OF):
        return None
    if not (quantity or unit or part or set(words) & set(_MAGNITUDES.split())):
        return None
    return ValueColumn(heading, quantity, polarisation, part, unit, frozenset(words))


def polarisation_named(cell: str) -> str | None:
    """Of a row, from a word or from the probe's roll angle."""
    words = re.findall(r"[a-z]+|[-\d.,]+", cell.lower().replace("θ", "theta").replace("φ", "phi"))
    if len(words) == 1 and (roll := re.fullmatch(r"(0|90)([.,]0*)?", words[0])):
        return "theta" if roll[1] == "0" else "phi"
    if words in (["ph"], ["v"], ["v", "pol"]):  # PH and PV are a probe's horizontal and vertical
        return "phi" if words == ["ph"] else "theta"
    return _first(_words("_".join(words)), _POLARISATION_OF)
