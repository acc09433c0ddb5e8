"""A change in the cable of one port alone is found, whichever port the drift check starts with."""

import pytest
from support import write

import otalab

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "station, test, port, at_s",
    [
        ("simulated-anechoic", "test: trs, search: normalized", "theta", 110),
        ("simulated-anechoic", "test: trs, search: normalized", "phi", 110),
        ("simulated-reverb", "test: trp", "side", 420),
    ],
)
def test_it_stops_the_job(tmp_path, station, test, port, at_s):
    plan = write(tmp_path / "plan.yaml", f"duts: {{phone: {{size: 12 cm}}}}\ntests: [{{{test}, band: FDD I}}]")
    defect = {"kind": "path-change", "port": port, "size": -6, "at": at_s}
    with pytest.raises(otalab.MeasurementError, match=rf"{port}.* has changed by [+-][56]\.\d+ dB"):
        otalab.run(plan, station, tmp_path / "run", simulation={"defects": [defect]}, report=False)
