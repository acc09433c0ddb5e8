"""The three ways to control a base station."""

import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import otalab
from otalab.engine.observer import Observer
from otalab.errors import InputError, InstrumentError, SettingError
from otalab.instruments.dut_control.described import DescribedDutControl, DescribedDutOptions
from otalab.roles import Beam, Carrier

CARRIER = {"frequency": "2140 MHz", "bandwidth": "20 MHz"}
LEFT = {"name": "left", "theta": 96, "phi": 30}
DESCRIBED = {
    "driver": "described-dut",
    "identify": {"send": "*IDN?", "reply": "dut-control"},
    "transmit": ["BEAM:THET {theta_deg};PHI {phi_deg}", "FREQ {frequency_mhz} MHZ", "BAND {bandwidth_hz}", "OUTP ON"],
    "switch_off": "OUTP OFF",
    "check": {"send": "SYST:ERR?", "reply": "+0,{any}"},
}
RADIO = """
from otalab.config.model import Model
from otalab.instruments.dut_control import ScriptedDutControl
from otalab.instruments.dut_control.simulated import SimulatedDutControl

calls = []


class Radio(ScriptedDutControl):
    needs_resource, simulator = True, "simulated-dut"

    class Options(Model):
        fails: bool = False

    def connect(self):
        self.port = SimulatedDutControl(SimulatedDutControl.Options(), self.context)

    def start(self, beam, carrier, test_model):
        calls.append((beam.name, carrier.frequency_hz, test_model))
        if self.options.fails:
            raise TimeoutError("no answer")
        self.port.transmit(beam, carrier, test_model)

    def stop(self):
        calls.append("stop")
        self.port.switch_off()

    def close(self):
        self.port.close()
"""


@pytest.fixture
def files(edited):
    """A plan with one beam, and a station with this DUT control."""

    def write(control, beam=LEFT, **test):
        plan = edited("plans", "eirp-anechoic", {"carriers": [CARRIER], "beams": [beam], **test}, calibration=None)
        return plan, edited("stations", "simulated-anechoic", instruments={"dut_control": control})

    return write


@pytest.fixture
def run(files, simulated_station, errors_db):
    def measure(*arguments, **options):
        plan, file = files(*arguments)
        station = simulated_station(station=file, ideal=True)
        return errors_db(station, station.run(plan, **options))

    return measure


def test_described_commands_steer_the_dut_and_switch_it_off(run, tmp_path):
    assert run(DESCRIBED) == pytest.approx([0], abs=0.1)
    [transcript] = tmp_path.rglob("transcript.log")
    sent = [line.partition("dut_control > ")[2] for line in transcript.read_text(encoding="utf-8").splitlines()]
    assert "FREQ 2140 MHZ" in sent
    assert [command for command in sent if command.startswith("OUTP")][-1] == "OUTP OFF"


def test_the_station_may_translate_any_beam_name(run):
    control = DESCRIBED | {
        "transmit": ["BEAM:THET 96;PHI {beam}", "FREQ {frequency_hz}", "OUTP ON"],
        "beams": {"left; 30° off": "30 DEG"},
        "check": None,
    }
    assert run(control, LEFT | {"name": "left; 30° off"}) == pytest.approx([0], abs=0.1)


def test_the_simulator_obeys_a_description_in_the_duts_own_words(run):
    control = DESCRIBED | {
        "identify": {"send": "VERSION", "reply": "RU-4000"},
        "transmit": ["CARR:FREQ {frequency_mhz} MHZ", "TMOD {test_model}", "BEAM {beam}", "TX ON"],
        "switch_off": "TX OFF",
        "beams": {"right": "3", "left": "7"},
    }
    assert run(control) == pytest.approx([0], abs=0.1)


def test_a_description_that_never_steers_misses_the_beam_in_a_rehearsal(run):
    [error_db] = run(DESCRIBED | {"transmit": ["FREQ {frequency_hz}", "TX ON"]})
    assert error_db < -10


def test_a_command_that_the_dut_refuses_stops_the_run(run, monkeypatch):
    monkeypatch.setattr(DescribedDutControl, "simulator", "simulated-dut")  # which has commands of its own
    with pytest.raises(InstrumentError, match="Undefined header"):
        run(DESCRIBED | {"transmit": ["STEER {beam}", "OUTP ON"]})


@pytest.mark.parametrize("text", ["left;OUTP OFF", "left side", "left,2", "it's", "-left", "{beam}", "gauche-é"])
def test_a_plans_text_that_is_more_than_a_word_is_refused_before_anything_moves(files, text):
    control = DESCRIBED | {"transmit": ["BEAM {beam}", "MODEL {test_model}"]}
    for refused in (files(control, LEFT | {"name": text}), files(control, test_model=text)):
        with pytest.raises(InputError, match="cannot go into a command"):
            otalab.check(*refused)


@given(st.text("ab1.-_;,:'\" \t\n*?#(){}é", min_size=1, max_size=4))
def test_no_text_gives_a_command_another_part(text):
    options = DescribedDutOptions.model_validate({"transmit": "MODEL {test_model}", "switch_off": "OFF"})
    try:
        word = options.values(Beam.model_validate(LEFT), Carrier.model_validate(CARRIER), text)["test_model"]
    except SettingError:
        assert not (text.isascii() and text.isalnum())
    else:
        assert word == text
        assert set(word) <= set("ab1.-_")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmit": "FREQ {frequency}"}, r"did you mean '\{frequency_hz\}'"),
        ({"switch_off": "OFF {beam}"}, "cannot be used here"),
        ({"switch_off": []}, "switch_off"),
        ({"transmit": "BEAM {beam}", "beams": {"lift": "B1"}}, "no 'left' under 'beams'"),
    ],
)
def test_a_wrong_description_is_refused(files, changes, message):
    with pytest.raises(InputError, match=message):
        otalab.check(*files(DESCRIBED | changes))


@pytest.fixture
def radio_calls(tmp_path, monkeypatch):
    (tmp_path / "lab_radio.py").write_text(RADIO, encoding="utf-8")
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield lambda: sys.modules["lab_radio"].calls
    sys.modules.pop("lab_radio", None)


def test_a_users_class_beside_the_station_file_controls_the_dut(run, radio_calls):
    assert run({"driver": "lab_radio:Radio"}) == pytest.approx([0], abs=0.1)
    assert [call for call in radio_calls() if call != "stop"] == [("left", 2140e6, "E-TM1.1")]
    assert radio_calls()[-1] == "stop"


def test_what_a_users_class_raises_is_an_instrument_fault(run, radio_calls):
    with pytest.raises(InstrumentError, match=r"Radio could not start beam 'left'.*TimeoutError: no answer"):
        run({"driver": "lab_radio:Radio", "fails": True})
    assert radio_calls()[-1] == "stop"


def test_the_operator_is_told_the_beam(run):
    said = []

    class Operator(Observer):
        note = staticmethod(said.append)

    assert run({"driver": "operator-prompt"}, observer=Operator()) == pytest.approx([0], abs=0.1)
    first, second, *_ = (text for text in said if "transmitter" in text or "Set the DUT" in text)
    assert "transmitter is off" in first
    assert "beam 'left', a 20 MHz carrier at 2140 MHz, E-TM1.1" in second


def test_a_described_dut_needs_add_carrier_for_carriers_that_are_on_together(files, tmp_path):
    test = {"carriers": [CARRIER, CARRIER | {"frequency": "2160 MHz"}], "together": True}
    with pytest.raises(InputError, match="needs 'add_carrier'"):
        otalab.check(*files(DESCRIBED, **test))
    control = DESCRIBED | {"add_carrier": "CARR:ADD {frequency_hz},{bandwidth_hz},0"}
    run = otalab.run(*files(control, **test), tmp_path / "run", report=False)
    first, second = (result.value for result in run.results if result.quantity == "eirp")
    assert second == pytest.approx(first, abs=0.5)
