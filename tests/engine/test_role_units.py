"""Role methods take values with units, whoever wrote the driver."""

from unittest.mock import Mock

import numpy as np
import pytest

import otalab
from otalab import Direction, SettingError, roles


def talk(path, use):
    with otalab.connect("simulated-anechoic", transcript=path) as bench:
        use(bench)
    return [line.partition(" ")[2] for line in path.read_text(encoding="utf-8").splitlines()]


def test_text_sends_just_what_numbers_send(tmp_path):
    def with_numbers(bench):
        bench.vna.configure([1e9, 2e9], 0.0, 1e3)
        bench.vna.configure([2.44e9], -3.0, 1e3)
        bench.generator.transmit_cw(2.44e9, -10.0)
        bench.analyser.configure_channel(2.44e9, 200e3)
        bench.positioner.move_to({"phi": 30.0, "theta": 10})
        bench.positioner.start_move({"phi": 90.0})
        bench.positioner.finish_move()
        bench.point(Direction(45.0, 15.0))

    def with_text(bench):
        bench.vna.configure(["1 GHz", 2e9], "0 dBm", "1 kHz")
        bench.vna.configure("2440 MHz", if_bandwidth_hz="1 kHz", power_dbm="-3 dBm")
        bench.generator.transmit_cw("2440 MHz", power_dbm="0.1 mW")
        bench.analyser.configure_channel("2,44 GHz", "200 kHz")
        bench.positioner.move_to({"phi": "30 deg", "theta": 10})
        bench.positioner.start_move(targets_deg={"phi": "90°"})
        bench.positioner.finish_move()
        bench.point(("45 deg", "15 deg"))
        assert bench.direction == Direction(45, 15)

    assert talk(tmp_path / "text.log", with_text) == talk(tmp_path / "numbers.log", with_numbers)


def test_a_wrong_unit_is_refused_before_anything_is_sent(tmp_path):
    def misuse(bench):
        for call, complaint in [
            (lambda: bench.generator.transmit_cw("2 GHz", "3 dB"), "generator: power_dbm of transmit_cw: '3 dB' has"),
            (lambda: bench.analyser.configure_tone("2440"), "did you mean '2440 MHz'"),
            (lambda: bench.vna.configure(["1 GHz", "2 m"], 0, 1e3), "wrong unit for a frequency"),
            (lambda: bench.positioner.move_to({"phi": "far"}), "expected an angle"),
            (lambda: bench.point(("3 cm", 0)), "wrong unit for an angle"),
        ]:
            with pytest.raises(SettingError, match=complaint):
                call()

    assert talk(tmp_path / "wrong.log", misuse) == talk(tmp_path / "idle.log", lambda bench: None)


def made(*bases):
    cls = type("Theirs", bases, {})
    cls.__abstractmethods__ = frozenset()
    return cls(None, Mock())


def test_another_party_s_methods_are_given_numbers_whatever_they_call_them():
    class Echo:
        def transmit_cw(self, f, p, note="2 GHz"):
            return f, p, note

        def configure(self, frequencies_hz, *others, **keywords):
            return frequencies_hz, others, keywords

        def go_to(self, targets):
            return targets

    assert made(Echo, roles.SignalGenerator).transmit_cw("1 GHz", p="1 W", note="3 GHz") == (1e9, 30, "3 GHz")
    assert made(Echo, roles.Scanner).go_to({"y": "25 cm", "phi": "5 deg"}) == {"y": 0.25, "phi": 5}
    vna = made(Echo, roles.NetworkAnalyser)
    assert vna.configure(np.array(["1 GHz"]), "0 dBm", if_bandwidth_hz="1 kHz") == (
        [1e9],
        (0,),
        {"if_bandwidth_hz": 1e3},
    )
    for numbers in (np.linspace(1e9, 2e9, 3), (1e9, 2e9)):
        assert vna.configure(numbers, 0, 1)[0] is numbers
