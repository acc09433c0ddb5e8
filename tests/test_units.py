import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otalab import units


@pytest.mark.parametrize(
    ("dimension", "text", "expected"),
    [
        (units.FREQUENCY, "1950 MHz", 1.95e9),
        (units.FREQUENCY, "1.95e9", 1.95e9),
        (units.FREQUENCY, " 897,4mhz ", 897_400_000),
        (units.FREQUENCY, "27.50004 GHz", 27_500_040_000),
        (units.FREQUENCY, "2\xa0GHz", 2e9),
        (units.POWER, "−10 dBm", -10),
        (units.POWER, "- 10 DBM", -10),
        (units.POWER, "1 W", 30),
        (units.POWER, "-3 dBW", 27),
        (units.GAIN, "0 dBd", 2.15),
        (units.EFFICIENCY, "10 %", -10),
        (units.LENGTH, "2 ft", 0.6096),
        (units.ANGLE, "1 rad", 180 / math.pi),
        (units.DURATION, "1.5 h", 5400),
        (units.DURATION, "0.2 µs", 2e-7),
        (units.SPEED, "2 rpm", 12),
    ],
)
def test_values_as_engineers_type_them(dimension, text, expected):
    assert dimension.parse(text) == expected


@pytest.mark.parametrize(
    ("dimension", "text", "cause"),
    [
        (units.FREQUENCY, "1,950 MHz", "ambiguous; write 1950 or 1.950"),
        (units.FREQUENCY, "10 dBm", "wrong unit"),
        (units.POWER, "0 W", "above zero"),
        (units.POWER, "1 MW", "megawatts"),
        (units.RATIO, "nan", "expected a ratio"),
        (units.RATIO, "1e999", "too large"),
        (units.RATIO, True, "expected a ratio"),
    ],
)
def test_a_doubtful_value_names_its_cause(dimension, text, cause):
    with pytest.raises(ValueError, match=cause):
        dimension.parse(text)


@given(st.integers(10**6, 10**12 - 1))
def test_a_printed_frequency_reads_back_exactly(frequency_hz):
    assert units.FREQUENCY.parse(units.format_frequency(frequency_hz)) == frequency_hz


def test_durations_are_printed_in_their_two_largest_units():
    assert list(map(units.format_duration, (59.4, 59.6, 3725))) == ["59 s", "1 min 00 s", "1 h 02 min"]
