"""Run folders that a release wrote, and what that release made of them afterwards.

Each archive holds `plan.yaml`, `station.yaml` and the folder `run`.
"""

import io
import json
import shutil
import sys
import tarfile
from contextlib import chdir
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import yaml
from recordings import read_json, write_lists

import otalab
from otalab.engine.observer import Observer

FOLDER = Path(__file__).resolve().parent / "stored"
LEFT_OUT = (".lock", "report.html", "results.xlsx")
PHONE = "duts: {phone: {size: 12 cm}}\n"
OLD_SWITCH = "otalab.instruments.switch.keysight_11713:Keysight11713"
OLD_PATHS = f"""{PHONE}calibration: {{method: "otalab.procedures.range_calibration:VnaCalibration"}}
tests: {{test: "otalab.procedures.trp:Trp", band: FDD I, step: 60 deg}}"""

ONE_BEAM = """duts: {radio: {kind: base-station, size: 28 cm}}
tests: {test: eirp, carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}, beams: {name: boresight, theta: 90, phi: 0}}"""


class Case(NamedTuple):
    """A plan, the bundled station that it runs on, and the share of the work after which it is interrupted."""

    plan: str
    stop_at: float | None = None
    station: str = "simulated-anechoic"


CASES = {
    "eirp": Case("""duts: {radio: {kind: base-station, size: 28 cm}}
tests:
  test: eirp
  carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}
  beams: [{name: boresight, theta: 90, phi: 0, declared: 53 dBm}, {name: left, theta: 96, phi: 30, declared: 60 dBm}]
  tolerance: 2.2 dB"""),
    "trp": Case(PHONE + "tests: {test: trp, band: FDD I, step: 45 deg, limit: 18 dBm}"),
    "trs": Case(PHONE + "tests: {test: trs, band: FDD I, limit: -104 dBm}"),
    "campaign": Case("""duts: {phone: {size: 12 cm, bands: {FDD I: 3}}}
campaign: {tests: [trs]}"""),
    "calibration": Case("calibration: {frequencies: [1930 MHz, 1970 MHz, 2140 MHz], paths: [call_box, analyser]}"),
    "old-module-paths": Case(OLD_PATHS),
    "interrupted-old-module-paths": Case(OLD_PATHS, 0.6),
    "interrupted-tdd-trp": Case(PHONE + "tests: {test: trp, band: TDD a, step: 45 deg}", 0.6),
    "interrupted-adaptive-trs": Case(PHONE + "tests: {test: trs, band: FDD I, step: 45 deg}", 0.6),
    "interrupted-continuous-trp": Case(PHONE + "tests: {test: trp, band: FDD I, step: 30 deg, scan: continuous}", 0.6),
    "interrupted-normalized-trs": Case(PHONE + "tests: {test: trs, band: FDD I, search: normalized}", 0.5),
    "interrupted-fr2": Case(
        """duts: {phone: {size: 5 cm, body: 15 cm}}
tests: {test: fr2, band: n259, bandwidth: 100 MHz, step: 45 deg, fine_step: 15 deg}""",
        0.4,
        "simulated-fr2",
    ),
    "interrupted-reverberation-trp": Case(PHONE + "tests: {test: trp, band: FDD I}", 0.75, "simulated-reverb"),
    "interrupted-compact-range-calibration": Case(ONE_BEAM, 0.4, "simulated-catr"),
    "interrupted-two-way-calibration": Case(
        "duts: {phone: {size: 5 cm, body: 15 cm}}\ntests: {test: fr2, band: n259, measure: eirp, step: 60 deg}",
        0.02,
        "simulated-fr2",
    ),
    "interrupted-reverberation-calibration": Case(PHONE + "tests: {test: trp, band: FDD I}", 0.2, "simulated-reverb"),
    "interrupted-shared-pass": Case(
        """duts: {phone: {size: 12 cm, bands: {FDD I: 3}}}
campaign: {channels: [low, high], positions: [head-left], tests: [{test: trp, step: 60}, {test: trs, step: 60}]}""",
        0.5,
    ),
}
PLAN_ON_THE_CALIBRATION = f"""station: station.yaml
calibration: {{file: run/calibration.json}}
{PHONE}tests: {{test: trp, band: FDD I, step: 60 deg}}
"""


class Interrupter(Observer):
    """Presses Ctrl-C once a share of the work is done."""

    def __init__(self, stop_at):
        self.stop_at = stop_at

    def progress(self, station, activity, fraction, remaining_s):
        if fraction >= self.stop_at:
            raise KeyboardInterrupt


def unpack(name, folder):
    with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
        for member in archive:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder / "run"


def pack(name, folder):
    """Archives a folder without its owner, its dates or any path of this machine."""
    FOLDER.mkdir(exist_ok=True)
    with tarfile.open(FOLDER / f"{name}.tar.xz", "w:xz") as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file() and path.name not in LEFT_OUT):
            content = path.read_bytes().replace(str(folder).encode(), b"/lab")
            assert sys.prefix.encode() not in content, f"{path} names the Python environment"
            member = tarfile.TarInfo(path.relative_to(folder).as_posix())
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def as_data(results):
    return json.loads(json.dumps([asdict(result) for result in results]))


def journal_readings(folder):
    """Each journal's readings, in the order that they were taken."""
    journals = {path: path.read_text(encoding="utf-8").splitlines() for path in folder.rglob("journal.jsonl")}
    return {
        path.relative_to(folder).as_posix(): [line for line in map(json.loads, lines) if line.get("type") == "reading"]
        for path, lines in sorted(journals.items())
    }


def contents(run):
    """What a program sees of an opened run, other than its results."""
    jobs = [
        {
            "id": job.id,
            "status": job.status,
            "labels": dict(job.labels),
            "patterns": [[each.kind, len(each.theta_deg), len(each.phi_deg)] for each in run.patterns(job)],
        }
        for job in run.jobs
    ]
    return {"status": run.status, "exit_status": run.exit_status, "chamber_time_s": run.chamber_time_s, "jobs": jobs}


def data_rows(path):
    return sum(not line.startswith("#") for line in path.read_text(encoding="utf-8-sig").splitlines())


def write_inputs(name, folder):
    case = CASES[name]
    bundled = Path(otalab.__file__).parent / "configs" / "stations" / f"{case.station}.yaml"
    station = yaml.safe_load(bundled.read_text(encoding="utf-8"))
    station["calibration"] = {"valid_for": "36500 d"}
    if "old-module-paths" in name:
        station["instruments"]["switch"]["driver"] = OLD_SWITCH
    if "stirring" in station["chamber"]:
        station["chamber"]["stirring"]["positions"] = 30
    (folder / "station.yaml").write_text(yaml.safe_dump(station, sort_keys=False), encoding="utf-8")
    (folder / "plan.yaml").write_text(f"name: {name}\nstation: station.yaml\n{case.plan}\n", encoding="utf-8")


def plan_names():
    return list(CASES)


def record(name, scratch):
    stop_at, made, copy = CASES[name].stop_at, scratch.resolve() / "made", scratch / "copy"
    made.mkdir()
    write_inputs(name, made)
    with chdir(made):
        try:
            otalab.run("plan.yaml", out="run", observer=stop_at and Interrupter(stop_at))
        except KeyboardInterrupt:
            if stop_at is None:
                raise
    pack(name, made)
    shutil.rmtree(made)

    folder = unpack(name, copy)
    run = otalab.load(folder)
    assert run.status == ("interrupted" if stop_at else "complete")
    facts = {"replays": not otalab.replay(folder).differences}
    expected = {"contents": [contents(run)], "facts": [facts], "results": as_data(run.results)}
    if stop_at:
        run = otalab.resume(folder, report=False)
        expected["resumed"] = as_data(run.results)
    if name == "calibration":
        (copy / "new.yaml").write_text(PLAN_ON_THE_CALIBRATION, encoding="utf-8")
        expected["new plan"] = as_data(otalab.run(copy / "new.yaml", out=copy / "new", report=False).results)
    else:
        facts["has_patterns"] = any(run.patterns(job) for job in run.jobs)
        otalab.export(folder, copy / "export.csv", **({"pattern": 1} if facts["has_patterns"] else {"results": True}))
        facts["exported_rows"] = data_rows(copy / "export.csv")
    write_lists(FOLDER / f"{name}.json", expected)


def expectations():
    return {path.stem: read_json(path) for path in sorted(FOLDER.glob("*.json"))}
