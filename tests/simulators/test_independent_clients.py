"""Other people's drivers measure on our simulators, and get the model's value with an empty error queue."""

from contextlib import contextmanager

import numpy as np
import pytest
import pyvisa
from rf_bench import CABLE_DELAY_S, cable_loss_db, rig

FREQUENCIES_HZ = np.linspace(1e9, 2e9, 11)
# The feed cable, through a VNA whose own uncorrected loss is 0.8 dB and 0.3 dB at 1 GHz.
S21_DB = np.array([-cable_loss_db(f) - 0.8 - 0.3 * np.sqrt(f / 1e9) for f in FREQUENCIES_HZ])
S21 = 10 ** (S21_DB / 20) * np.exp(-2j * np.pi * FREQUENCIES_HZ * CABLE_DELAY_S)
LINES = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
SWEEP = "SENS:FREQ:STAR 1e9;STOP 2e9;:SENS:SWE:POIN 11"


@contextmanager
def served(role, name, prepared=None):
    with rig(role, name, reset=False, speed=100) as made:
        made.connect_cable(role if role == "vna" else "generator", role if role == "vna" else "analyser")
        if role == "analyser":
            made.inject(1.5e9, -30)
        if prepared:
            made.tell(prepared)
        yield made
        assert made.front_end.errors == []


def assert_transmits(made, frequency_hz, level_dbm):
    (signal,) = made.room.signals_at("analyser", made.room.clock.now_s() + 1)
    assert signal.frequency_hz == frequency_hz
    assert 10 * np.log10(signal.power_mw) == pytest.approx(level_dbm - cable_loss_db(frequency_hz))


@pytest.mark.parametrize(
    ("name", "module", "model", "prepared"),
    [
        ("keysight-pna", "keysight", "PNA", "CALC:PAR:EXT 'thru',S21;SEL 'thru'"),
        ("rs-znb", "rohde_schwarz", "ZNA", None),
        ("copper-mountain", "cmt.cobalt", "Cobalt", None),
    ],
)
def test_scikit_rf(name, module, model, prepared):
    cls = getattr(pytest.importorskip(f"skrf.vi.vna.{module}"), model)
    with served("vna", name, prepared) as made:
        vna = cls(made.resource)
        vna._resource.timeout = 5000  # it sets none
        vna.ch1.freq_start, vna.ch1.freq_stop, vna.ch1.npoints = 1e9, 2e9, 11
        network = vna.ch1.get_sdata(2, 1) if name == "copper-mountain" else vna.ch1.get_active_trace()
        assert network.f == pytest.approx(FREQUENCIES_HZ)
        assert network.s.ravel() == pytest.approx(S21, rel=1e-5)
        vna._resource.close()


@contextmanager
def qcodes_driver(module, model, address, **options):
    cls = getattr(pytest.importorskip(f"qcodes.instrument_drivers.{module}"), model)
    instrument = cls("client", address, **({"visalib": "@py"} if address else {}), **options)
    try:
        yield instrument
        instrument.ask("*OPC?")  # everything that it sent has now been dealt with
    finally:
        instrument.close()


def test_qcodes_pna():
    with (
        served("vna", "keysight-pna", "SYST:FPR;:CALC:PAR:EXT 'thru',S21;SEL 'thru'") as made,
        qcodes_driver("Keysight", "KeysightN5222B", made.resource) as vna,
    ):
        vna.start(1e9), vna.stop(2e9), vna.points(11)
        assert vna.magnitude() == pytest.approx(S21_DB, abs=1e-4)


def test_qcodes_copper_mountain():
    with (
        served("vna", "copper-mountain") as made,
        qcodes_driver("CopperMountain", "CopperMountainM5180", made.resource) as vna,
    ):
        vna.start(1e9), vna.stop(2e9), vna.number_of_points(11)
        level_db, _ = vna.s21()
        assert level_db == pytest.approx(S21_DB, abs=1e-4)


def test_qcodes_znb():
    with served("vna", "rs-znb") as made:
        resource = pyvisa.ResourceManager("@py").open_resource(made.resource)
        resource.set_visa_attribute(pyvisa.constants.VI_ATTR_TERMCHAR_EN, True)  # it wants the line feed left in
        with qcodes_driver("rohde_schwarz", "RohdeSchwarzZNB20", None, resource=resource, init_s_params=False) as vna:
            vna.add_channel("S21")
            vna.rf_on()
            vna.S21.start(1e9), vna.S21.stop(2e9), vna.S21.npts(11)
            assert vna.S21.trace() == pytest.approx(S21_DB, abs=1e-4)


def test_qcodes_x_series():
    with served("analyser", "keysight-x-series") as made:
        made.front_end.fitted = "544"  # it does not know the 50 GHz model
        with qcodes_driver("Keysight", "KeysightN9030B", made.resource) as analyser:
            analyser.sa.start(1e9), analyser.sa.stop(2e9), analyser.sa.npts(1001)
            trace_dbm = analyser.sa.trace()
            assert (trace_dbm.argmax(), trace_dbm.max()) == (pytest.approx(500, abs=1), pytest.approx(-30, abs=0.01))


def test_qcodes_mxg():
    with served("generator", "keysight-mxg") as made:
        with qcodes_driver("Keysight", "KeysightN5183B", made.resource) as generator:
            generator.frequency(1.95e9), generator.power(-20), generator.rf_output("on")
        assert_transmits(made, 1.95e9, -20)


def test_pymeasure_pna():
    cls = pytest.importorskip("pymeasure.instruments.keysight").KeysightPNA
    with served("vna", "keysight-pna", f"SYST:FPR;:CALC:PAR:EXT 'thru',S21;SEL 'thru';:{SWEEP}") as made:
        vna = cls(made.resource, visa_library="@py")
        assert vna.ch_1.tr_1.x_data == pytest.approx(FREQUENCIES_HZ)
        assert vna.ch_1.tr_1.y_data == pytest.approx(S21_DB, abs=1e-4)
        vna.adapter.close()


def test_pymeasure_ena():
    cls = pytest.importorskip("pymeasure.instruments.agilent").AgilentE5062A
    with served("vna", "keysight-ena") as made:
        vna = cls(made.resource, **LINES)
        channel = vna.channels[1]
        channel.start_frequency, channel.stop_frequency, channel.scan_points = 1e9, 2e9, 11
        channel.traces[1].parameter = "S21"
        vna.trigger_source = "BUS"
        channel.trigger_initiate()
        vna.trigger_single()
        vna.wait_for_complete()
        assert channel.frequencies == pytest.approx(FREQUENCIES_HZ)
        assert channel.data[0] == pytest.approx(S21_DB, abs=1e-4)
        vna.adapter.close()


@pytest.mark.parametrize("name", ["rs-fsw", "rs-fsv"])
def test_pymeasure_fsw(name):
    cls = pytest.importorskip("pymeasure.instruments.rohdeschwarz.fsseries").FSW
    with served("analyser", name) as made:
        analyser = cls(made.resource, **LINES)
        analyser.freq_start, analyser.freq_stop = 1e9, 2e9
        analyser.continuous_sweep_enabled = False
        analyser.single_sweep()
        frequencies_hz, trace_dbm = analyser.read_trace()
        assert frequencies_hz[trace_dbm.argmax()] == pytest.approx(1.5e9, abs=1.5e6)
        assert trace_dbm.max() == pytest.approx(-30, abs=0.01)
        analyser.adapter.close()


@contextmanager
def vendor_driver(package, made):
    instrument = getattr(pytest.importorskip(package), package)(made.resource, True, False, "SelectVisa=socket")
    try:
        yield instrument
    finally:
        instrument.close()


@pytest.mark.parametrize("name", ["rs-fsw", "rs-fsv"])
def test_rs_fsw(name):
    with served("analyser", name) as made, vendor_driver("RsFsw", made) as analyser:
        enums = pytest.importorskip("RsFsw").enums
        analyser.sense.frequency.center.set(1.5e9)
        analyser.sense.frequency.span.set(0)
        analyser.initiate.immediate_with_opc()
        assert analyser.trace.data.get(enums.TraceNumber.TRACe1)[50] == pytest.approx(-30, abs=0.01)


def test_rs_smw():
    with served("generator", "rs-smw") as made, vendor_driver("RsSmw", made) as generator:
        generator.source.frequency.cw.set_value(2.14e9)
        generator.source.power.level.immediate.set_amplitude(-20)
        generator.output.state.set_value(True)
        assert_transmits(made, 2.14e9, -20)


def test_rs_instrument_on_the_smb():
    with served("generator", "rs-smb") as made, vendor_driver("RsInstrument", made) as generator:
        generator.write_str_with_opc("SOUR:FREQ 900 MHz;POW -15 dBm;:OUTP ON")
        assert_transmits(made, 900e6, -15)


def test_rs_instrument_on_the_znb():
    with served("vna", "rs-znb") as made, vendor_driver("RsInstrument", made) as vna:
        vna.write_str(f"{SWEEP};:INIT:CONT OFF")
        vna.write_str_with_opc("INIT")
        values = vna.query_bin_or_ascii_float_list("FORM REAL,32;:CALC:DATA? SDAT")  # in the default byte order
        assert np.array(values).view(complex) == pytest.approx(S21, rel=1e-5)


def test_rs_instrument_on_the_nrp():
    with served("power_sensor", "rs-nrp") as made, vendor_driver("RsInstrument", made) as sensor:
        made.inject(2e9, -10)
        sensor.write_str("SENS:FREQ 2e9")
        sensor.write_str_with_opc("INIT:IMM")
        assert sensor.query_bin_or_ascii_float_list("FORM REAL,32;:FETC?") == pytest.approx([1e-4], rel=1e-5)
