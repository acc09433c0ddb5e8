"""Waveform files, and the level of the packet in them."""

import numpy as np
import pytest
from receivers import noise_like_burst

from otalab.errors import InputError
from otalab.formats import waveform as module
from otalab.formats.waveform import Waveform, read_waveform


def true_rms(waveform, samples):
    return np.sqrt(np.mean(waveform.integers[: 2 * samples].astype(float) ** 2) * 2) / 32767


@pytest.mark.parametrize(("gap", "floor"), [(0, 0), (100, 0), (6000, 0), (200_000, 0), (6000, 0.03)])
def test_the_level_is_the_packets_whatever_the_gap_and_its_noise(gap, floor):
    waveform = Waveform(noise_like_burst(gap=gap, floor=floor), 20e6)
    assert 20 * np.log10(waveform.burst_rms / true_rms(waveform, 2000)) == pytest.approx(0, abs=0.05)


def test_the_makers_library_reads_our_file(tmp_path):
    library = pytest.importorskip("RsWaveform")
    waveform = Waveform(noise_like_burst(), 20e6)
    (tmp_path / "ours.wv").write_bytes(waveform.as_wv_file())
    theirs = library.RsWaveform(file=str(tmp_path / "ours.wv"))
    assert theirs.meta[0]["clock"] == 20e6
    assert theirs.data[0] == pytest.approx(waveform.integers.astype(float).view(complex) / 32768, abs=2**-11)
    assert theirs.meta[0]["rms"] == pytest.approx(-20 * np.log10(true_rms(waveform, 2000)), abs=0.05)


def test_we_read_the_file_of_the_makers_package(tmp_path):
    files = pytest.importorskip("RsSmbv.CustomFiles.arb_files").ArbFiles
    samples = noise_like_burst(300, 300) / 5
    files.create_waveform_file_from_samples(list(samples.real), list(samples.imag), str(tmp_path / "a.wv"), 4e6)
    read = read_waveform(tmp_path / "a.wv")
    assert read.sample_rate_hz == 4e6
    assert read.samples / np.abs(read.samples).max() == pytest.approx(samples / np.abs(samples).max(), abs=1e-4)


@pytest.mark.parametrize(("name", "kind"), [("a.bin", ">i2"), ("A.CF32", "<f4")])
def test_a_file_without_a_header_is_read_by_its_ending(tmp_path, name, kind):
    (tmp_path / name).write_bytes(np.array([1, -2, 300, 4], kind).tobytes())
    assert list(read_waveform(tmp_path / name, 1e6).samples) == [1 - 2j, 300 + 4j]


GOOD = Waveform(np.ones(600, complex), 1e6).as_wv_file()


@pytest.mark.parametrize(
    ("name", "data", "rate_hz", "message"),
    [
        ("a.wv", GOOD[:-9], None, "cut short"),
        ("a.wv", GOOD, 2e6, "states a sample rate of 1000000 Hz"),
        ("a.wv", GOOD.replace(b"{WAVEFORM", b"{WWAVEFORM"), None, "encrypted"),
        ("a.wfm", bytes(8), 1e6, "not a waveform that otalab reads"),
        ("a.bin", b"\1" * 8, None, "give 'sample_rate'"),
        ("a.bin", b"\1" * 7, 1e6, "not whole pairs"),
        ("a.bin", b"", 1e6, "holds no signal"),
        ("a.cf32", b"\xff" * 8, 1e6, "not numbers"),
        ("a.bin", b"\1" * 5000, 1e6, "at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name_and_cause(tmp_path, monkeypatch, name, data, rate_hz, message):
    monkeypatch.setattr(module, "MAX_FILE_BYTES", 4096)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_waveform(tmp_path / name, rate_hz)
