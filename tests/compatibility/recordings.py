"""What a plan gives on the simulators: its results, each job's method and checks, and a digest of its transcript."""

import hashlib
import json
import math
import re
from pathlib import Path
from statistics import median_low

import otalab
from otalab.config.bundled import CONFIGS

HERE = Path(__file__).resolve().parent
FOLDER = HERE / "recordings"
BLOCK_LINES = 400
TOLERANCE = 1e-6
SEED = 1
LONG_SWEEP = 20  # frequencies
FAULTS = {
    "dropped-calls": [{"kind": "dropped-call", "at": f"{at_s} s"} for at_s in (45, 90, 170)],
    "dropped-calls-analyser": [{"kind": "dropped-call", "at": "60 s"}],
}
LINE = re.compile(r"(\S+) (.+?) ([<>!])(?: (.*))?")
LONG_NUMBER = re.compile(r"\d+\.\d{7,}")


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def run_plan(name, out):
    """Runs one of the plans in plans/, or else the bundled one of that name."""
    own = HERE / "plans" / f"{name}.yaml"
    simulation = {"seed": SEED} | ({"faults": FAULTS[name]} if name in FAULTS else {})
    return otalab.run(own if own.exists() else name, out=out, simulation=simulation, report=False)


def steady_lines(path):
    """Each message's line number, and its chamber time, instrument and direction, with the text if it was sent.

    A reply's text is left out, because its last bits depend on the processor and the results hold what matters of it.
    So is an event's, which may name a port. Long decimals in a command are rounded for the same reason as replies.

    A simulator counts a command's 2 ms in its own thread, so the stamp on a line that follows an unanswered command
    varies from run to run. Such a line gets the time at which its exchange began; the reply has its own again.
    """
    time_s, awaited = "", False
    for number, line in enumerate(path.read_text(encoding="utf-8").split("\n"), start=1):
        if line and not line.startswith("#"):
            stamp_s, instrument, direction, text = LINE.fullmatch(line).groups("")
            if direction == "<" or not awaited:
                time_s = stamp_s
            awaited = direction == ">"
            sent = LONG_NUMBER.sub(lambda found: f"{float(found[0]):.6f}", text) if direction == ">" else ""
            yield number, f"{time_s} {instrument} {direction} {sent}".rstrip()


def transcript_digest(path):
    """For each block of lines: where it starts in the file, its length, its first chamber time and a short hash."""
    lines = list(steady_lines(path))
    for start in range(0, len(lines), BLOCK_LINES):
        block = lines[start : start + BLOCK_LINES]
        digest = hashlib.sha256("\n".join(text for _, text in block).encode()).hexdigest()[:10]
        yield f"line {block[0][0]} +{len(block)} at {block[0][1].split()[0]} s {digest}"


def thinned(results):
    """The results, with only the lowest, the middle and the highest frequency of an antenna's long sweep."""
    swept_hz = {}
    for result in results:
        if result["quantity"] == "peak_gain":
            swept_hz.setdefault(result["job"], set()).add(result["frequency_hz"])
    kept_hz = {job: (min(f), median_low(f), max(f)) for job, f in swept_hz.items() if len(f) >= LONG_SWEEP}
    return [each for each in results if each["job"] not in kept_hz or each["frequency_hz"] in kept_hz[each["job"]]]


def observe(run):
    """All that is held of a finished run."""
    stored = read_json(run.folder / "result.json")
    summary = {key: stored[key] for key in ("status", "error", "chamber_time_s", "time_spent_s")}
    outcomes = {job.id: read_json(run.folder / "jobs" / job.id / "outcome.json") for job in run.jobs}
    return {
        "run": [summary | {"exit_status": run.exit_status, "incidents": len(stored["incidents"])}],
        "jobs": [{"job": job, "method": each["method"], "checks": each["checks"]} for job, each in outcomes.items()],
        "results": thinned(stored["results"]),
        "transcript": list(transcript_digest(run.folder / "transcript.log")),
    }


def write_lists(path, lists):
    """Writes named lists as JSON with an entry on each line, and numbers rounded well inside the tolerance."""

    def line(entry):
        rounded = json.loads(json.dumps(entry), parse_float=lambda text: round(float(text), 8))
        return json.dumps(rounded, ensure_ascii=False, separators=(",", ":"))

    parts = (f'"{name}": [\n' + ",\n".join(map(line, entries)) + "\n]" for name, entries in lists.items())
    path.parent.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8", newline="\n")


def differences(old, new, where, tolerance=TOLERANCE):
    """Where `new` departs from `old`. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from (
                differences(old[key], new[key], f"{where}.{key}", tolerance)
                if key in new
                else [f"{where}.{key} is gone"]
            )
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, now) in enumerate(zip(old, new, strict=True)):
            yield from differences(before, now, f"{where}[{index}]", tolerance)
    elif isinstance(old, int | float) and isinstance(new, int | float):
        if not math.isclose(old, new, rel_tol=1e-12, abs_tol=tolerance):
            yield f"{where} was {old} and is {new}"
    elif old != new:
        yield f"{where} was {old!r} and is {new!r}"


def result_differences(old, new, fields=None, tolerance=TOLERANCE):
    """Where results depart from the recorded ones, in all fields or in those named. There may be further results."""
    unmatched = {}
    for result in new:
        unmatched.setdefault((result["job"], result["quantity"]), []).append(result)
    for result in old:
        alike = unmatched.get((result["job"], result["quantity"]), [])
        where = f"{result['quantity']} of {result['job'] or result['labels']} at {result['frequency_hz']} Hz"
        identity = {key: result[key] for key in ("frequency_hz", "labels")}
        found = next((each for each in alike if not any(differences(identity, each, ""))), None)
        if found is None:
            yield f"{where} is gone"
        else:
            alike.remove(found)
            yield from differences({key: result[key] for key in fields or result}, found, f"{where}: result", tolerance)


def plan_names():
    """The installed release's bundled plans, and those in plans/."""
    folders = [CONFIGS / "plans", HERE / "plans"]
    return sorted(path.stem for folder in folders for path in folder.glob("*.yaml"))


def record(name, scratch):
    write_lists(FOLDER / f"{name}.json", observe(run_plan(name, scratch / name)))
