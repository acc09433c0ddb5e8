"""What a pattern table's headings mean, as people and programs write them."""

import re
from dataclasses import dataclass
from functools import lru_cache

from otalab.formats.heading import DEGREES, Heading, Unit, as_heading, is_filler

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
    "theta": "theta th vertical verti vert ver vpol pv v",
    "phi": "phi ph horizontal horiz hor hpol h",
    # Any other orthogonal pair.
    "first": "co copol copolar rhcp rhc right l3x azimu alpha",
    "second": "cross cx xpol crosspol crosspolar lhcp lhc left l3y eleva epsil",
    "total": "total tot sum",
}
_PARTS = {"re": "re real", "im": "im imag imaginary", "phase": "phase pha ang cang arg"}
_FILLERS = "angle axis position pos in of"
_MAGNITUDES = "abs mag magnitude amplitude amp ampl value"
_NOT_VALUES = "ratio axial ax ar uncertainty limit margin std error einheit unit units conducted input loss noise"
_NOT_VALUES += " delta difference deviation psd density"
_NORMALISED = "normalize normalized normalise normalised norm nrm relative rel normiert normierter"
_FROM_THE_PEAK = re.compile(r"\b(below|to|from|re) (the )?(peak|max|maximum)\b")
_ONE_POLARISATION = re.compile(r"\b(slant|gain [xyz])\b")
_LUDWIG = "ludwig ludwig3 l3"
_OTHERS = "realized realised pol polarization polarisation polarized polarised component part"
_OTHERS += " polar far near ieee log10 log20 rms radiated measured antenna pattern simulated"
_MAX_COMPOUND_LETTERS = 39
POLARISATION_HEADING = re.compile(
    r"((probe|horn|rx|receive|measurement|range)_(antenna_)?)?pol(ari[sz]ation|arity)?(_(axis|angle|deg))*"
)


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_ANGLE_OF = _by_word(_ANGLES)
_QUANTITY_OF = _by_word(_QUANTITIES)
_POLARISATION_OF = _by_word(_POLARISATIONS)
_PART_OF = _by_word(_PARTS)
_VOCABULARY = frozenset(f"{_FILLERS} {_MAGNITUDES} {_OTHERS} {_NORMALISED} {_LUDWIG}".split()).union(
    _ANGLE_OF, _QUANTITY_OF, _POLARISATION_OF, _PART_OF
)


@dataclass(frozen=True)
class AngleColumn:
    """A column of angles: `theta`, `phi`, `azimuth` or `elevation`, with its unit if the heading says."""

    heading: Heading
    angle: str
    unit: Unit | None


@dataclass(frozen=True)
class ValueColumn:
    """What a heading says about a column of values. None is what it leaves open.

    `part` is `re`, `im` or `phase`, and None for a magnitude.
    """

    heading: Heading
    quantity: str | None
    polarisation: str | None
    part: str | None
    unit: Unit | None
    words: frozenset[str]

    @property
    def unknown_words(self) -> list[str]:
        """The words that are not understood, and the stated values that are not a distance."""
        stated = [each.text for each in self.heading.stated if each.kind != "length"]
        return [*sorted(word for word in self.words - _VOCABULARY if not is_filler(word)), *stated]

    @property
    def is_plain(self) -> bool:
        """Whether every word is known. An unknown one hints at another quantity, as in `RSRP (dBm)`."""
        return not self.unknown_words

    @property
    def is_normalised(self) -> bool:
        """Whether the heading says that the values count from their own peak."""
        return not self.words.isdisjoint(_NORMALISED.split())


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


def _with_phrases_as_words(words: tuple[str, ...]) -> tuple[str, ...]:
    """The words, with a phrase such as `below peak` as the one word that means the same."""
    text = " ".join(words)
    return tuple(_FROM_THE_PEAK.sub("relative", text).split()) if _FROM_THE_PEAK.search(text) else words


def _words(heading: Heading) -> list[str]:
    """The words of a heading, with compounds taken apart."""
    words: list[str] = []
    for place, word in enumerate(_with_phrases_as_words(heading.words)):
        is_r_e = place > 0 or word == "retotal" or "rE" in heading.text  # HFSS's r·E, as in `mag(rETheta)`
        if is_r_e and re.fullmatch(r"re(theta|phi|total|[lr]hcp|l3[xy])", word):
            word = word[1:]
        if named := re.fullmatch(r"(gain|eirp|eis|power|level)([vh])", word):
            words += named.groups()
        elif word == "x" and heading.words[place + 1 : place + 2] in (("pol",), ("polar",)):
            words.append("cross")
        else:
            words += _pieces(word) or [word]
    return words


def _meaning(words: list[str], meanings: dict[str, str]) -> str | None:
    """Of the meanings that the words have, the one that comes first in its table."""
    return next((meaning for word, meaning in meanings.items() if word in words), None)


def angle_column(heading: str) -> AngleColumn | None:
    """The angle that a heading names, or None."""
    heading = as_heading(heading)
    if heading in _RANGE_AXES:
        return AngleColumn(heading, _RANGE_AXES[heading], DEGREES)
    if heading.stated or (heading.unit is not None and heading.unit.kind != "angle"):
        return None
    names = {_ANGLE_OF.get(word) for word in _words(heading) if word not in _FILLERS.split()}
    if len(names) > 1 and None not in names:  # `Elevation θ`: the symbol is the more exact
        names &= {"theta", "phi"}
    if len(names) != 1 or (name := names.pop()) is None:
        return None
    return AngleColumn(heading, name, heading.unit)


def value_column(heading: str) -> ValueColumn | None:
    """What a heading says about its values, or None if they are not a pattern's."""
    heading = as_heading(heading)
    words, unit = _words(heading), heading.unit
    if angle_column(heading) or set(words) & set(_NOT_VALUES.split()) or "axialratio" in heading.replace("_", ""):
        return None
    quantity, part = _meaning(words, _QUANTITY_OF), _meaning(words, _PART_OF)
    polarisation = _meaning(words, _POLARISATION_OF)
    if polarisation is None and _ONE_POLARISATION.search(" ".join(words)):
        polarisation = "first"
    is_lone_v = unit is not None and unit.symbol in ("V", "pV") and not unit.per
    if is_lone_v and polarisation is None and quantity != "field" and (quantity or part):  # `Gain V`
        polarisation, unit = "theta", None
    # CST's `Abs(Horiz)` and `Abs(Vert)` are Ludwig's third definition, not θ and φ.
    is_ludwig = set(words) & set(_LUDWIG.split()) or re.match(r"(abs|phase)\s*\(\s*(hor|ver)", heading.text, re.I)
    if is_ludwig and polarisation in ("theta", "phi"):
        polarisation = "first" if polarisation == "theta" else "second"
    if unit is not None and unit.kind not in ("power", "voltage", "gain", "ratio") and part != "phase":
        return None
    if not (quantity or unit or part or set(words) & set(f"{_MAGNITUDES} {_NORMALISED}".split())):
        return None
    return ValueColumn(heading, quantity, polarisation, part, unit, frozenset(words))


def polarisation_named(cell: str) -> str | None:
    """The polarisation that a cell names, by a word or by the probe's roll angle of 0° or 90°, or None."""
    words = re.findall(r"[a-z]+|[-\d.,]+", cell.lower().replace("θ", "theta").replace("φ", "phi"))
    if len(words) == 1 and (roll := re.fullmatch(r"(0|90)([.,]0*)?", words[0])):
        return "theta" if roll[1] == "0" else "phi"
    if words == ["ph"]:  # PH and PV are a probe's horizontal and vertical
        return "phi"
    return _meaning([piece for word in words for piece in _pieces(word)], _POLARISATION_OF)
