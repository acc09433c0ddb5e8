"""A sweep as one result."""

from otalab.analysis.curves import Curve, gathered
from otalab.cli.display import show_results
from otalab.gate import Condition
from otalab.results import Flag, Limit, Result


def sweep(count=1601):
    return [Result("peak_gain", n / 400, "dBi", 2e9 + n * 1e6, {"dut": "horn"}, job="01") for n in range(count)]


def test_a_few_frequencies_and_a_standards_limits_stay_apart():
    assert gathered(sweep(7)) == sweep(7)
    spurs = [result.judged(Limit(upper=9, is_standard=True)) for result in sweep(20)]
    assert gathered(spurs) == spurs


def test_one_frequency_decides_a_curves_verdict():
    passing = [result.judged(Limit(lower=-1)) for result in sweep(20)[:10]] + sweep(20)[10:]
    assert Curve(passing).verdict == "pass"
    for met, verdict in ((None, "none"), (False, "invalid")):
        assert Curve([passing[0].given([Condition("drift", "validity", met, "")]), *passing[1:]]).verdict == verdict


def test_the_terminal_shows_a_sweep_in_a_few_lines(capsys):
    results = [result.judged(Limit(lower=0.1, upper=3.9)) for result in sweep()]
    results[5:9] = [r.flagged([Flag("noise-floor", f"It is {n} dB up.")]) for n, r in enumerate(results[5:9])]
    show_results(results)
    _, row, misses, warning = (" ".join(line.split()) for line in capsys.readouterr().out.splitlines())
    assert row == "Peak gain horn 2000–3600 MHz 0.00 to 4.00 dBi -0.10 fail"
    assert misses == "Peak gain (horn) fails at 2000–2040, 3560–3600 MHz."
    assert warning.endswith("At 2005–2008 MHz, with the figures of 2008 MHz: It is 3 dB up.")
