"""Turns the cabled check's readings into results: what each pair reads against what it should."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from otalab.engine.journal import Reading
from otalab.engine.procedure import Outcome
from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.results import Flag, Limit, Result
from otalab.units import format_frequency

from .ends import RECEIVERS, SOURCES, TITLES
from .frequency import FINE_FILTER_HZ, SEARCHED_PPM

LINEARITY_DB = 0.5
REFERENCES_PPM = 2.0  # what the analysers' filter for a tone allows for
_PAD_ERROR_DB = 0.5
_CABLE_DB_AT_1_GHZ = 1.0  # the most that a short cable is taken to lose
_LONG_CABLE_FACTOR = 3  # a measured loss is doubted only beyond this

_OFFSET_REMEDY = (
    "Look in both for an external gain, a level offset or a correction table, and in the station's 'after_reset'."
)
_LINEARITY_REMEDY = "A level does not follow its setting, a receiver repeats its reading, or a connector is loose."


@dataclass(frozen=True)
class Expected:
    """What is known without the readings. `stated_loss_db` has a value for each frequency."""

    frequencies_hz: Sequence[float]
    pad_db: float
    stated_loss_db: Sequence[float] | None
    tolerance_db: float | None
    instruments: Collection[str]  # the station's sources and receivers


@dataclass(frozen=True)
class _Loss:
    """The loss of cable and pad at one frequency. `doubt_db` is 0 unless it is only assumed."""

    db: float
    doubt_db: float = 0.0


@dataclass(frozen=True)
class _Pair:
    """One source's tones as one receiver read them, by frequency."""

    source: str
    receiver: str
    lowest_dbm: Mapping[float, float]  # the weakest tone that is clear of the noise
    read_dbm: Mapping[float, Mapping[float, float]]  # and by the level that was set

    @property
    def title(self) -> str:
        return f"{TITLES[self.source]} to {TITLES[self.receiver]}"

    def gain_db(self, frequency_hz: float) -> float:
        """The reading over the set level, at the highest level."""
        level_dbm, read_dbm = max(self.read_dbm[frequency_hz].items())
        return read_dbm - level_dbm

    def arrives(self) -> Condition:
        """Whether the strongest tone is clear of the noise at every frequency."""
        for frequency_hz, read_dbm in self.read_dbm.items():
            if read_dbm[max(read_dbm)] < self.lowest_dbm[frequency_hz]:
                found = f"At {format_frequency(frequency_hz)} the {TITLES[self.receiver]} reads little more with the "
                found += f"{TITLES[self.source]} on than with it off."
                return Condition("tone-arrives", "validity", False, found, "Check the connection, and begin again.")
        return Condition("tone-arrives", "validity", True, "The tone is clear of the noise.")

    def bends_db(self, frequency_hz: float, loss: _Loss) -> dict[float, float]:
        """By level: how far the reading is off the line through the highest. Those near the noise are left out."""
        return {
            level_dbm: read_dbm - level_dbm - self.gain_db(frequency_hz)
            for level_dbm, read_dbm in self.read_dbm[frequency_hz].items()
            if level_dbm - loss.db >= self.lowest_dbm[frequency_hz]
        }


def outcome_of(readings: Sequence[Reading], expected: Expected) -> Outcome:
    """The results of a cabled check. Each is the worst of its frequencies and levels."""
    measured_db = _measured_losses_db(readings)
    losses, origin = _losses(measured_db, expected)
    pairs = _pairs(readings)
    results = list(_vna_results(measured_db, expected))
    agreements = [_level_error(pair, losses, expected) for pair in pairs]
    for pair, agreement in zip(pairs, agreements, strict=True):
        results += [_with_suspect(agreement, pair, pairs, agreements), _linearity_error(pair, losses)]
        results += [_frequency_error(pair, reading) for reading in _of_pair(readings, pair, "frequency")]
    results += _receiver_differences(pairs, expected)
    if unchecked := _unchecked(pairs, results, expected):
        results = [results[0].flagged([unchecked]), *results[1:]] if results else []
    checks = [Check("Loss of the cable and the pad", origin)]
    checks += [_steps(pair) for pair in pairs]
    checks += [check for pair in pairs for check in _references(pair, readings)]
    method = "Each source read by each receiver through one cable and pad; each result is the worst of its steps"
    return Outcome(results, charts=_charts(pairs, losses), checks=checks, method=method)


def _measured_losses_db(readings: Sequence[Reading]) -> dict[float, list[float]]:
    """By the VNA's level, the loss at each frequency. Empty without a VNA."""
    through_db: list[float] = next(
        (reading.value["level_db"] for reading in readings if reading.key["step"] == "through"), []
    )
    return {
        reading.key["level_dbm"]: [a - b for a, b in zip(through_db, reading.value["level_db"], strict=True)]
        for reading in readings
        if reading.key["step"] == "loss"
    }


def _most_cable_db(frequency_hz: float) -> float:
    return _CABLE_DB_AT_1_GHZ * math.sqrt(frequency_hz / 1e9)


def _losses(measured_db: Mapping[float, Sequence[float]], expected: Expected) -> tuple[dict[float, _Loss], str]:
    """The loss at each frequency, and in words where it comes from."""
    known_db, origin = expected.stated_loss_db, "as the plan states it"
    if known_db is None and measured_db:
        known_db, origin = measured_db[max(measured_db)], "measured with the VNA"
    if known_db is None:
        halves_db = {frequency_hz: _most_cable_db(frequency_hz) / 2 for frequency_hz in expected.frequencies_hz}
        losses = {f: _Loss(expected.pad_db + half_db, _PAD_ERROR_DB + half_db) for f, half_db in halves_db.items()}
        origin = "assumed from the pad's value"
    else:
        losses = dict(zip(expected.frequencies_hz, map(_Loss, known_db), strict=True))
    listed = ", ".join(f"{loss.db:.2f} dB at {format_frequency(f)}" for f, loss in losses.items())
    return losses, f"{listed}; {origin}"


def _of_pair(readings: Sequence[Reading], pair: _Pair, step: str) -> list[Reading]:
    wanted = {"source": pair.source, "receiver": pair.receiver, "step": step}
    return [reading for reading in readings if wanted.items() <= reading.key.items()]


def _pairs(readings: Sequence[Reading]) -> list[_Pair]:
    lowest_dbm: dict[tuple[str, str], dict[float, float]] = {}
    read_dbm: dict[tuple[str, str], dict[float, dict[float, float]]] = {}
    for key, value in ((reading.key, reading.value) for reading in readings):
        if key["step"] == "noise":
            lowest_dbm.setdefault((key["source"], key["receiver"]), {})[key["frequency_hz"]] = value["lowest_dbm"]
        elif key["step"] == "level":
            by_frequency = read_dbm.setdefault((key["source"], key["receiver"]), {})
            by_frequency.setdefault(key["frequency_hz"], {})[key["level_dbm"]] = value["power_dbm"]
    return [_Pair(*names, lowest_dbm[names], read_dbm[names]) for names in read_dbm]


def _judged(quantity: str, title: str, frequency_hz: float, value: float, most: float, unit: str = "dB") -> Result:
    most = round(most, 2)
    return Result(quantity, value, unit, frequency_hz, {"connection": title}).judged(Limit(-most, most))


def _worst(results: Sequence[Result], remedy: str, conditions: Sequence[Condition] = ()) -> Result:
    """The one with the least margin, with what to do if it fails."""
    worst = min(results, key=lambda result: result.limit.margin_db or 0 if result.limit else 0).given(conditions)
    return worst.flagged([Flag(worst.quantity.replace("_", "-"), remedy)]) if worst.verdict == "fail" else worst


def _vna_results(measured_db: Mapping[float, Sequence[float]], expected: Expected) -> Iterator[Result]:
    if not measured_db:
        return
    title, losses, bends = "VNA to VNA", [], []
    for index, frequency_hz in enumerate(expected.frequencies_hz):
        loss_db = measured_db[max(measured_db)][index]
        lowest_db = expected.pad_db - 2 * _PAD_ERROR_DB
        highest_db = expected.pad_db + _PAD_ERROR_DB + _LONG_CABLE_FACTOR * _most_cable_db(frequency_hz)
        if expected.stated_loss_db is not None:
            lowest_db, highest_db = (expected.stated_loss_db[index] + side * _PAD_ERROR_DB for side in (-1, 1))
        loss = Result("cable_loss", loss_db, "dB", frequency_hz, {"connection": title})
        losses.append(loss.judged(Limit(round(lowest_db, 2), round(highest_db, 2))))
        for at_level_db in measured_db.values():
            bends.append(_judged("linearity_error", title, frequency_hz, loss_db - at_level_db[index], LINEARITY_DB))
    yield _worst(losses, "This is not the loss to expect. Check the pad's value, the cable and the connectors.")
    yield _worst(bends, _LINEARITY_REMEDY)


def _level_error(pair: _Pair, losses: Mapping[float, _Loss], expected: Expected) -> Result:
    allowed_db = expected.tolerance_db or SOURCES[pair.source].allowance_db + RECEIVERS[pair.receiver].allowance_db
    errors = [
        _judged("level_error", pair.title, f, pair.gain_db(f) + losses[f].db, allowed_db + losses[f].doubt_db)
        for f in pair.read_dbm
    ]
    worst = _worst(
        errors, f"The receiver does not read what the source should give. {_OFFSET_REMEDY}", [pair.arrives()]
    )
    if not any(loss.doubt_db for loss in losses.values()):
        return worst
    message = "The cable's loss is assumed, so the limit is wider and a small offset can hide. Give it as 'loss'."
    return worst.flagged([Flag("assumed-loss", message)])


def _with_suspect(agreement: Result, pair: _Pair, pairs: Sequence[_Pair], agreements: Sequence[Result]) -> Result:
    """A failed level, with the end to blame if the other end agrees with a third instrument and this one with none."""
    sound = [other for other, result in zip(pairs, agreements, strict=True) if result.verdict == "pass"]
    is_source_sound = any(other.source == pair.source for other in sound)
    is_receiver_sound = any(other.receiver == pair.receiver for other in sound)
    if agreement.verdict != "fail" or is_source_sound == is_receiver_sound:
        return agreement
    suspect, cleared = (pair.receiver, pair.source) if is_source_sound else (pair.source, pair.receiver)
    message = f"Suspect the {TITLES[suspect]}: the {TITLES[cleared]} agrees with another instrument."
    return agreement.flagged([Flag("suspect", message)])


def _linearity_error(pair: _Pair, losses: Mapping[float, _Loss]) -> Result:
    bends_db = {frequency_hz: pair.bends_db(frequency_hz, losses[frequency_hz]) for frequency_hz in pair.read_dbm}
    errors = [
        _judged("linearity_error", pair.title, frequency_hz, bend_db, LINEARITY_DB)
        for frequency_hz, by_level_db in bends_db.items()
        for bend_db in list(by_level_db.values()) or [0.0]
    ]
    conditions = [pair.arrives()]
    if conditions[0].met and min(map(len, bends_db.values())) < 2:
        found = f"Fewer than two levels are clear of the {TITLES[pair.receiver]}'s noise."
        conditions.append(Condition("levels-clear", "validity", False, found, "Use a smaller pad."))
    return _worst(errors, _LINEARITY_REMEDY, conditions)


def _frequency_error(pair: _Pair, reading: Reading) -> Result:
    frequency_hz, offset_hz = reading.key["frequency_hz"], reading.value["offset_hz"]
    error_ppm = SEARCHED_PPM if offset_hz is None else round(1e6 * offset_hz / frequency_hz, 2)
    result = _judged("frequency_error", pair.title, frequency_hz, error_ppm, REFERENCES_PPM, "ppm")
    remedy = "Join their 10 MHz connectors, and select the external reference with 'after_reset'."
    if offset_hz is None:
        found = f"The analyser finds no tone of the {TITLES[pair.source]} within {SEARCHED_PPM} ppm."
        return result.given([Condition("tone-found", "validity", False, found, "Check the connection and references.")])
    if result.verdict == "pass" and abs(offset_hz) > _resolution_hz(reading):
        return result.flagged([Flag("own-references", f"The two are close enough, but share no reference. {remedy}")])
    return _worst([result], f"The two references are so far apart that a tone would read low. {remedy}")


def _resolution_hz(reading: Reading) -> float:
    """The smallest offset that this search for the tone tells from none."""
    return float(reading.value.get("resolution_hz") or FINE_FILTER_HZ)


def _references(pair: _Pair, readings: Sequence[Reading]) -> Iterator[Check]:
    """What the tone's offset shows of the two references. It can rule a shared one out, but cannot prove it."""
    for reading in _of_pair(readings, pair, "frequency"):
        if (offset_hz := reading.value["offset_hz"]) is None:
            continue
        frequency_hz, resolution_hz = reading.key["frequency_hz"], _resolution_hz(reading)
        at = f"at {format_frequency(frequency_hz)}"
        shown = f"{abs(offset_hz):.0f} Hz apart {at}, so they share no reference"
        if abs(offset_hz) <= resolution_hz:
            shown = f"within {resolution_hz:g} Hz {at} ({1e6 * resolution_hz / frequency_hz:.2g} ppm), "
            shown += "as with a shared reference, or two that are this close"
        yield Check(f"References, {pair.title}", shown)


def _receiver_differences(pairs: Sequence[_Pair], expected: Expected) -> Iterator[Result]:
    """Two receivers on the same source. Its level and the cable's loss cancel, so each two are compared once."""
    compared = set()
    for one, other in combinations(pairs, 2):
        names, shared_hz = (one.receiver, other.receiver), [f for f in one.read_dbm if f in other.read_dbm]
        if one.source == other.source and names not in compared and shared_hz:
            compared.add(names)
            title = f"{TITLES[one.receiver]} less {TITLES[other.receiver]}, on the {TITLES[one.source]}"
            allowed_db = expected.tolerance_db or sum(RECEIVERS[name].allowance_db for name in names)
            differences = [
                _judged("receiver_difference", title, f, one.gain_db(f) - other.gain_db(f), allowed_db)
                for f in shared_hz
            ]
            remedy = f"The two receivers read the same tone differently. {_OFFSET_REMEDY}"
            yield _worst(differences, remedy, [one.arrives(), other.arrives()])


def _unchecked(pairs: Sequence[_Pair], results: Sequence[Result], expected: Expected) -> Flag | None:
    """A warning of the sources and receivers that nothing has tested. A VNA's own level enters no result."""
    sent, heard = {pair.source for pair in pairs}, {pair.receiver for pair in pairs}
    parts = [f"the {TITLES[n]}'s output" for n in expected.instruments if n in SOURCES and n not in {*sent, "vna"}]
    parts += [f"the {TITLES[n]}'s input" for n in expected.instruments if n in RECEIVERS and n not in heard]
    if pairs and not any(result.quantity == "frequency_error" for result in results):
        parts.append("the frequency references, which only an analyser can compare")
    return Flag("not-checked", f"This check does not cover {' or '.join(parts)}.") if parts else None


def _steps(pair: _Pair) -> Check:
    levels_dbm = ", ".join(f"{level_dbm:g}" for level_dbm in next(iter(pair.read_dbm.values())))
    frequencies = ", ".join(map(format_frequency, pair.read_dbm))
    return Check(f"Steps, {pair.title}", f"{levels_dbm} dBm at {frequencies}")


def _charts(pairs: Sequence[_Pair], losses: Mapping[float, _Loss]) -> list[Chart]:
    levels, bends = [], []
    for pair in pairs:
        errors_db = [pair.gain_db(frequency_hz) + losses[frequency_hz].db for frequency_hz in pair.read_dbm]
        levels.append(Series(pair.title, [frequency_hz / 1e6 for frequency_hz in pair.read_dbm], errors_db))
        highest_hz = max(pair.read_dbm)
        if bends_db := pair.bends_db(highest_hz, losses[highest_hz]):
            bends.append(Series(pair.title, list(bends_db), list(bends_db.values())))
    charts = [
        Chart("Level error", "Frequency (MHz)", "dB", levels),
        Chart("Linearity error at the highest frequency", "Level of the source (dBm)", "dB", bends),
    ]
    return [chart for chart in charts if chart.series]
