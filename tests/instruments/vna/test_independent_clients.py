"""Other people's drivers measure the feed cable on the simulated HP, Anritsu, FieldFox and ZVA."""

from contextlib import contextmanager

import numpy as np
import pytest
import transports
from rf_bench import CABLE_DELAY_S, cable_loss_db, rig

FREQUENCIES_HZ = np.linspace(1e9, 2e9, 11)
# The VNA's own uncorrected loss is 0.8 dB and 0.3 dB at 1 GHz.
S21_DB = np.array([-cable_loss_db(f) - 0.8 - 0.3 * np.sqrt(f / 1e9) for f in FREQUENCIES_HZ])
S21 = 10 ** (S21_DB / 20) * np.exp(-2j * np.pi * FREQUENCIES_HZ * CABLE_DELAY_S)


@pytest.fixture
def served(monkeypatch):
    """Serves a family over VXI-11, as these clients count on the bus to end a reply."""
    monkeypatch.setattr(transports, "chosen", {"transport": "vxi11"})

    @contextmanager
    def serve(name):
        with rig("vna", name, reset=False, speed=1000) as made:
            made.connect_cable("vna", "vna")
            yield made
            assert made.front_end.errors == []

    return serve


def test_scikit_rf_hp_8720(served):
    with served("hp-872x") as made:
        vna = pytest.importorskip("skrf.vi.vna.hp").HP8720B(made.resource)
        vna.set_frequency_sweep(1e9, 2e9, 11)
        network = vna.get_snp_network((1, 2))
        vna._resource.close()
        assert not int(made.tell("ESR?")) & 32
    assert network.f == pytest.approx(FREQUENCIES_HZ) and network.s[:, 1, 0] == pytest.approx(S21, rel=1e-5)


def test_pymeasure_hp_8753(served):
    with served("hp-8753") as made:
        vna = pytest.importorskip("pymeasure.instruments.hp").HP8753E(made.resource, visa_library="@py")
        vna.start_frequency, vna.stop_frequency, vna.scan_points, vna.IFBW, vna.power = 1e9, 2e9, 11, 100, -10
        vna.measuring_parameter, vna.output_enabled = "S21", True
        vna.scan_single()
        assert vna.frequencies == pytest.approx(FREQUENCIES_HZ) and vna.power == -10
        rows = vna.ask("FORM4;OUTPDATA").splitlines()  # its own reader works on a serial line alone
        vna.adapter.close()
        assert not int(made.tell("ESR?")) & 32
    assert [complex(*map(float, row.split(","))) for row in rows] == pytest.approx(S21, rel=1e-5)


def test_pymeasure_vectorstar(served):
    with served("anritsu-vectorstar") as made:
        model = pytest.importorskip("pymeasure.instruments.anritsu").AnritsuMS4644B
        vna = model(made.resource, active_channels=1, installed_ports="auto", visa_library="@py", read_termination="\n")
        channel = vna.ch_1
        channel.frequency_start, channel.frequency_stop, channel.number_of_points = 1e9, 2e9, 11
        channel.hold_function, channel.pt_1.power_level, channel.tr_1.measurement_parameter = "HOLD", -10, "S21"
        vna.datablock_numeric_format = "8byte"
        vna.trigger_single()
        values = vna.adapter.connection.query_binary_values("CALC1:PAR1:DATA:SDAT?", "d")  # it has no reader for this
        assert vna.check_errors() == []
        vna.adapter.close()
    assert np.array(values).view(complex) == pytest.approx(S21, rel=1e-5)


def test_scikit_rf_fieldfox(served):
    with served("keysight-fieldfox") as made:
        vna = pytest.importorskip("skrf.vi.vna.keysight").FieldFox(made.resource)
        vna._resource.timeout = 5000
        vna.freq_start, vna.freq_stop, vna.npoints, vna.if_bandwidth = 1e9, 2e9, 11, 1000
        network = vna.get_snp_network()
        vna._resource.close()
    assert network.s[:, 1, 0] == pytest.approx(S21, rel=1e-5)


def test_scikit_rf_zva(served):
    with served("rs-zva") as made:
        vna = pytest.importorskip("skrf.vi.vna.rohde_schwarz").ZVA(made.resource)
        vna._resource.timeout = 5000
        vna.ch1.freq_start, vna.ch1.freq_stop, vna.ch1.npoints = 1e9, 2e9, 11
        network = vna.ch1.get_active_trace()
        vna._resource.close()
    assert network.s.ravel() == pytest.approx(S21, rel=1e-5)
