"""The simulators' SCPI syntax, against the rules of IEEE 488.2 and SCPI-99."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rf_bench import drivers_of, rig

from otalab.instruments.session import number, quoted
from otalab.simulators.parser import Number, ScpiError, Text, compile_header, parse_line

RF_DRIVERS = [(role, name) for role in ("vna", "analyser", "generator", "power_sensor") for name in drivers_of(role)]
FREQUENCY = Number(1e9, 0, 1e12, "HZ")
nodes = st.text("ABCDEFGH", min_size=1, max_size=4)
printable = st.text(st.characters(min_codepoint=32, max_codepoint=126))


@pytest.fixture(scope="module")
def generator():
    with rig("generator", "keysight-mxg", reset=False) as made:
        yield made


@st.composite
def spelling(draw, *words):
    """Each word long or short, in any letter case; a word in brackets may be left out."""
    kept = [word.strip("[]") for word in words if word[0] != "[" or draw(st.booleans())]
    forms = [word if draw(st.booleans()) else word.rstrip("abcdefghijklmnopqrstuvwxyz") for word in kept]
    return "".join(
        draw(st.sampled_from([c.lower(), c.upper()])) for c in draw(st.sampled_from(["", ":"])) + ":".join(forms)
    )


levels = spelling("[SOURce]", "POWer", "[LEVel]", "[IMMediate]", "[AMPLitude]")


@given(levels, levels, st.integers(-14000, 3000))
def test_every_spelling_reaches_the_same_setting(generator, written, asked, hundredths):
    generator.tell(f"*CLS;{written} {hundredths / 100}")
    assert float(generator.tell(f"{asked}?")) == hundredths / 100
    assert generator.front_end.errors == []


@pytest.mark.parametrize("length", range(1, 10))
def test_only_the_short_and_the_long_form_match(length):
    assert bool(compile_header("FREQuency").fullmatch("FREQUENCY"[:length])) == (length in (4, 9))


@given(st.lists(nodes, max_size=3), nodes, nodes, nodes)
def test_a_compound_line_keeps_its_path_until_a_colon(parents, first, second, third):
    path = "".join(f"{parent}:" for parent in parents)
    headers = [header for header, _ in parse_line(f"{path}{first} 1;*OPC; {second} 2;:{third}?")]
    assert headers == [path + first, "*OPC", path + second, f"{third}?"]


@given(st.lists(printable, min_size=1, max_size=3))
def test_any_text_stays_one_string_of_one_command(texts):
    ((header, parameters),) = parse_line("NAME " + ",".join(map(quoted, texts)))
    assert (header, [Text().parse([parameter]) for parameter in parameters]) == ("NAME", texts)


@given(st.floats(0, 1e12))
def test_what_a_driver_writes_is_read_exactly(value):
    assert FREQUENCY.parse([number(value)]) == value


@given(st.integers(0, 10**12), st.sampled_from([("HZ", 0), ("khz", 3), (" MHz", 6), (" GHZ", 9)]))
def test_units_scale_without_rounding(hertz, unit):
    assert FREQUENCY.parse([f"{Decimal(hertz).scaleb(-unit[1]):f}{unit[0]}"]) == hertz


@pytest.mark.parametrize(
    ("text", "code"),
    [("1 dBm", -131), ("one", -104), ("nan", -104), ("1e999", -222), ("9" * 10**6, -124)],
    ids=range(5),
)
def test_a_bad_number_has_its_own_error(text, code):
    with pytest.raises(ScpiError) as caught:
        FREQUENCY.parse([text])
    assert caught.value.code == code


def test_errors_queue_in_order_and_overflow(generator):
    generator.tell("*CLS")
    assert generator.tell("FREQ:CW 1e9;FREQ:MODE CW;*IDN?") is None  # the second is FREQ:FREQ:MODE
    generator.tell("FREQ 1e12")
    assert generator.tell("*STB?;*ESR?;*ESR?") == b"4;48;0"
    for _ in range(40):
        generator.tell("FREQ")
    codes = [int(generator.tell("SYST:ERR?").split(b",")[0]) for _ in range(31)]
    assert codes == [-113, -222, *[-109] * 27, -350, 0]


@pytest.mark.parametrize(("role", "name"), RF_DRIVERS)
def test_no_message_crashes_a_simulator(role, name):
    """The driver's own commands with their parameters replaced, and plain noise."""
    with rig(role, name) as made:
        driver = made.driver
        {
            "vna": lambda: (driver.configure([1e9, 2e9, 4e9], 0, 100), driver.measure()),
            "analyser": lambda: (
                driver.configure_channel(1e9, 1e6),
                driver.read_power_dbm(),
                driver.sweep(1e9, 1.1e9, 1e6),
            ),
            "generator": lambda: driver.transmit_cw(1e9, 0),
            "power_sensor": lambda: (driver.zero(), driver.configure(1e9), driver.read_power_dbm()),
        }[role]()
        sent = sorted(set(made.sent))
        odd = ["", "0", "-1", "1e30", "MIN", "MAX", "ON", "''", "'", "1,2,3", ",", "(@1)", "#14abcd", "1e-300"]
        changed = st.builds(
            lambda line, value: f"{line.split()[0]} {value}", st.sampled_from(sent), st.sampled_from(odd)
        )
        noise = st.text(st.characters(max_codepoint=255), max_size=20)

        @given(st.lists(st.sampled_from(sent) | changed | noise, min_size=4, max_size=12))
        def survives(lines):
            for line in ["*RST", *lines]:
                made.tell(line)
            assert b"SIM-" in made.tell("*IDN?")
            assert len(made.front_end.errors) <= 30

        survives()
