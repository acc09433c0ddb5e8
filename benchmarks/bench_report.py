"""The size, time and memory of a campaign's reports: `python benchmarks/bench_report.py [JOBS]`.

One TRP and one TRS job are measured, and copied into a campaign of each size.
"""

import shutil
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from itertools import count, islice, product
from pathlib import Path

import otalab
from otalab.formats.stored import read_stored, write_stored
from otalab.report import write_reports

PLAN = """
duts: {phone: {size: 12 cm, bands: {FDD I: 3}}}
campaign: {tests: [trp, trs], channels: mid, positions: head-left}
"""
EVERY_BAND_JOBS = 228  # the 19 bands of TS 34.114, two sides, three channels, TRP and TRS
MAX_MB = 10.0
MAX_KB_PER_JOB = 5.0  # a band's verdict needs each of its jobs' totals, so memory cannot be quite level


def copied(measured: otalab.Run, jobs: int, folder: Path) -> otalab.Run:
    shutil.copytree(measured.folder, folder, ignore=shutil.ignore_patterns("jobs", "transcript.log"))
    cells = list(product(("head-left", "head-right"), ("low", "mid", "high"), measured.jobs))
    entries = []
    for number, (dut, (position, channel, job)) in enumerate(islice(((n, c) for n in count() for c in cells), jobs), 1):
        labels = {**job.labels, "dut": f"phone {dut}", "position": position, "channel": channel}
        settings = {**job.settings, "dut": job.settings["dut"] | {"name": labels["dut"]}}
        name = f"{number:04d}-{job.test}"
        entries.append({"id": name, "test": job.test, "station": job.station, "labels": labels, "settings": settings})
        outcome = read_stored(measured.files.job_result(job.id))
        outcome["results"] = [replace(r, labels=labels, job=name).to_json() for r in measured.job_results(job)]
        outcome["patterns"] = [f"jobs/{name}/pattern.csv"]
        write_stored(folder / "jobs" / name / "outcome.json", outcome)
        shutil.copyfile(measured.pattern_files(job)[0], folder / outcome["patterns"][0])
    write_stored(folder / "run.json", measured.files.manifest | {"jobs": entries})
    return otalab.load(folder)


def main(most_jobs: int) -> int:
    print(f"{'jobs':>6} {'drawn':>6} {'report (MB)':>12} {'CPU (s)':>8} {'ms a job':>9} {'peak memory (MB)':>17}")
    sizes_mb, peaks_mb = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "plan.yaml").write_text(PLAN, encoding="utf-8")
        measured = otalab.run(Path(scratch, "plan.yaml"), "simulated-anechoic", Path(scratch, "measured"))
        for jobs in sorted({36, min(EVERY_BAND_JOBS, most_jobs), most_jobs}):
            run = copied(measured, jobs, Path(scratch, str(jobs)))
            started_s = time.process_time()
            write_reports(run)
            cpu_s = time.process_time() - started_s
            run = otalab.load(run.folder)
            tracemalloc.start()
            write_reports(run)
            peaks_mb[jobs] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            page = (run.folder / "report.html").read_bytes()
            sizes_mb.append(len(page) / 1e6)
            figures = f"{sizes_mb[-1]:12.1f} {cpu_s:8.1f} {1000 * cpu_s / jobs:9.0f} {peaks_mb[jobs]:17.1f}"
            print(f"{jobs:6d} {page.count(b'<canvas'):6d} {figures}", flush=True)
    few, many = min(peaks_mb), max(peaks_mb)
    kb_per_job = 1000 * (peaks_mb[many] - peaks_mb[few]) / max(many - few, 1)
    print(
        f"Memory grows by {kb_per_job:.1f} kB a job. Targets: {MAX_KB_PER_JOB:g} kB a job, and {MAX_MB:g} MB a report."
    )
    return int(max(sizes_mb) >= MAX_MB or (many >= EVERY_BAND_JOBS and kb_per_job > MAX_KB_PER_JOB))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
