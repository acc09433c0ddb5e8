"""The Bluetooth LE waveform, against the specification's figures and a decoder that did not make it."""

import numpy as np
import pytest

from otalab.procedures.receiver.ble_packet import ble_waveform, packet_symbols
from otalab.simulators.devices.packet_decoder import decode_ble, packets_in

# The payload is the start of the PRBS9 table in chip makers' test firmware. Scapy gives the CRC.
PDU = bytes.fromhex("00 25 FFC1FBE84C90728BE7B3518963AB232302841872AA612F3B51A8E53749FBC9CA0C18532CFD 478417")
TIMING_US = {"1M": (376, 625), "2M": (192, 625), "S2": (1054, 1875), "S8": (3088, 3750)}


def burst_of(phy):
    samples = ble_waveform(phy).samples
    return samples[np.abs(samples) > 0.5]


@pytest.mark.parametrize("phy", TIMING_US)
def test_it_decodes_to_the_test_packet_and_has_its_timing(phy):
    waveform = ble_waveform(phy)
    assert decode_ble(burst_of(phy), waveform.sample_rate_hz, phy) == PDU
    length_us = len(packet_symbols(phy)) / (2 if phy == "2M" else 1)
    assert (length_us, waveform.duration_s * 1e6) == pytest.approx(TIMING_US[phy])


@pytest.mark.parametrize(("phy", "deviation_hz"), [("1M", 250e3), ("2M", 500e3)])
def test_its_deviation_is_that_of_gfsk_with_an_index_and_a_bandwidth_of_a_half(phy, deviation_hz):
    per_symbol, burst = 8, burst_of(phy)
    frequency_hz = np.diff(np.unwrap(np.angle(burst))) * ble_waveform(phy).sample_rate_hz / (2 * np.pi)
    assert (frequency_hz.min(), frequency_hz.max()) == pytest.approx((-deviation_hz, deviation_hz), rel=1e-3)
    # Alternating symbols reach 1 - 4 Q(0.5 / 0.265) of it, where 0.265 symbols is the Gaussian filter's deviation.
    preamble_hz = frequency_hz[5 * per_symbol : 9 * per_symbol]
    assert preamble_hz.max() / deviation_hz == pytest.approx(0.882, abs=0.015)


def _with_a_wrong_symbol(samples):
    steps = np.diff(np.unwrap(np.angle(samples)), prepend=0)
    steps[1600:1608] *= -1
    return np.abs(samples) * np.exp(1j * np.cumsum(steps))


@pytest.mark.parametrize(
    "spoilt",
    [
        np.conj,
        _with_a_wrong_symbol,
        lambda samples: np.abs(samples) * np.exp(0.64j * np.unwrap(np.angle(samples))),  # Bluetooth BR's index
        lambda samples: samples[:2800],
        lambda samples: samples.repeat(2),
    ],
)
def test_the_simulated_receiver_takes_no_spoilt_packet(spoilt):
    waveform = ble_waveform("1M")
    assert len(packets_in(waveform.samples, 8e6, "BLE 1M")) == 1
    assert packets_in(spoilt(waveform.samples), 8e6, "BLE 1M") == []


def test_a_receiver_on_another_phy_takes_nothing():
    assert packets_in(ble_waveform("2M").samples, 16e6, "BLE 1M") == []
    assert packets_in(ble_waveform("1M").samples, 8e6, "BLE S8") == []
