"""otalab's own cost per point, beside other ways of sending the same messages and saving each row.

The server answers from a recording, so it costs next to nothing and hides none of the client's time.
"""

import json
import multiprocessing
import socket
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import pyvisa

import otalab
from otalab.clock import VirtualClock
from otalab.config.bundled import bundled
from otalab.engine import opening
from otalab.engine.journal import Journal
from otalab.engine.observer import Observer
from otalab.engine.preparation import load_station
from otalab.engine.recorder import Recorder
from otalab.engine.simulation import loopback_resource
from otalab.procedures import Trp

Message = tuple[str, str, str | None]  # the instrument, what is sent, and the reply if there is one
USED = ("call_box", "operator", "positioner", "switch")
REPEATS = 3


def record(test: Trp, folder: Path) -> list[Message]:
    checked = load_station(bundled("stations", "simulated-anechoic"), {"ideal": True})
    with opening.open_bench(checked.station, checked.drivers, Observer(), folder) as (bench, _):
        acquire(test, bench, folder)
    messages: list[Message] = []
    for line in (folder / "transcript.log").read_text(encoding="utf-8").splitlines()[1:]:
        _, name, direction, text = line.split(" ", 3)
        if direction == ">":
            messages.append((name, text, None))
        else:
            messages[-1] = (*messages[-1][:2], text)
    return messages


def acquire(test: Trp, bench: otalab.Bench, folder: Path) -> int:
    bench.connect(USED)
    bench.reset()
    with Journal(folder / "journal.jsonl") as journal:
        recorder = Recorder(journal, "job", bench, bench.clock.now_s, lambda _: None, print)
        test.acquire(bench, recorder)
    return len(recorder.readings)


def serve(listeners: dict[str, socket.socket], messages: list[Message]) -> None:
    connections: dict[str, Any] = {}
    for name, _, reply in messages:
        if name not in connections:
            connection = listeners[name].accept()[0]
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connections[name] = [connection, b""]
        connection, pending = connections[name]
        end = b"\r" if name == "positioner" else b"\n"
        while end not in pending:
            pending += connection.recv(65536) or end
        connections[name][1] = pending.partition(end)[2]
        if reply is not None:
            connection.sendall(reply.encode() + b"\n")


@contextmanager
def playing(messages: list[Message]) -> Iterator[dict[str, str]]:
    listeners = {name: socket.create_server(("127.0.0.1", 0)) for name in USED}
    server = multiprocessing.Process(target=serve, args=(listeners, messages), daemon=True)
    server.start()
    yield {name: loopback_resource(listener.getsockname()[1]) for name, listener in listeners.items()}
    server.kill()
    for listener in listeners.values():
        listener.close()


def with_otalab(test: Trp, resources: dict[str, str], folder: Path) -> float:
    checked, clock = load_station(bundled("stations", "simulated-anechoic")), VirtualClock()
    drivers = {name: checked.drivers[name] for name in USED}
    with opening.transcript_file(folder / "transcript.log", clock, 0) as transcript:
        bench = otalab.Bench(checked.station, drivers, resources, clock, transcript, Observer())
        started_s = time.perf_counter()
        acquire(test, bench, folder)
        bench.close()
        return time.perf_counter() - started_s


def without_delay(resource: Any, name: str) -> Any:
    resource.read_termination, resource.write_termination = "\n", "\r" if name == "positioner" else "\n"
    resource.visalib.sessions[resource.session].interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return resource


def send_all(messages: list[Message], links: dict[str, tuple[Any, Any]], save: Callable[[float], None]) -> float:
    started_s = time.perf_counter()
    for name, text, reply in messages:
        write, ask = links[name]
        answer = write(text) if reply is None else ask(text)
        if text.endswith("AVERage?") and answer.startswith("0,"):
            save(float(answer.split(",")[11]))
    return time.perf_counter() - started_s


def with_pyvisa(messages: list[Message], resources: dict[str, str], folder: Path) -> float:
    opened = {n: without_delay(pyvisa.ResourceManager("@py").open_resource(r), n) for n, r in resources.items()}
    with (folder / "rows.jsonl").open("w") as file:
        links = {name: (resource.write, resource.query) for name, resource in opened.items()}
        return send_all(messages, links, lambda dbm: print(json.dumps({"power_dbm": dbm}), file=file, flush=True))


def with_pymeasure(messages: list[Message], resources: dict[str, str], folder: Path) -> float:
    from pymeasure.experiment import Procedure, Results
    from pymeasure.instruments import Instrument

    instruments = {n: Instrument(r, n, includeSCPI=False, visa_library="@py") for n, r in resources.items()}
    for name, instrument in instruments.items():
        without_delay(instrument.adapter.connection, name)
    results = Results(type("Scan", (Procedure,), {"DATA_COLUMNS": ["power"]})(), str(folder / "rows.csv"))
    with (folder / "rows.csv").open("a") as file:
        links = {name: (instrument.write, instrument.ask) for name, instrument in instruments.items()}
        return send_all(messages, links, lambda dbm: print(results.format({"power": dbm}), file=file, flush=True))


def with_qcodes(messages: list[Message], resources: dict[str, str], folder: Path) -> float:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
    from qcodes.instrument import VisaInstrument

    instruments = {name: VisaInstrument(name, r, visalib="@py", device_clear=False) for name, r in resources.items()}
    for name, instrument in instruments.items():
        without_delay(instrument.visa_handle, name)
    initialise_or_create_database_at(folder / "rows.db")
    measurement = Measurement(load_or_create_experiment("scan", "phone"))
    measurement.register_custom_parameter("power")
    try:
        with redirect_stdout(None), measurement.run() as saver:
            links = {name: (instrument.write, instrument.ask) for name, instrument in instruments.items()}
            return send_all(messages, links, lambda dbm: saver.add_result(("power", dbm)))
    finally:
        VisaInstrument.close_all()


def timed(messages: list[Message], client: Callable[[dict[str, str], Path], float]) -> float:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, playing(messages) as resources:
        return client(resources, Path(folder))


def main() -> int:
    costs_s, peaks = {}, {}
    for step_deg in (15, 5):
        test = Trp(dut=otalab.Dut(size_m=0.12), band="I", step_deg=step_deg)
        with tempfile.TemporaryDirectory() as folder:
            messages = record(test, Path(folder))
        points = 2 * len(test.grid.directions)
        clients = {"otalab": lambda resources, folder, test=test: with_otalab(test, resources, folder)}
        for name, client in (("pyvisa", with_pyvisa), ("PyMeasure", with_pymeasure), ("QCoDeS", with_qcodes)):
            clients[name] = lambda resources, folder, c=client, m=messages: c(m, resources, folder)
        rounds = [{name: timed(messages, client) for name, client in clients.items()} for _ in range(REPEATS)]
        best_s = {name: min(each[name] for each in rounds) / points for name in clients}
        costs_s[step_deg] = best_s["otalab"], best_s["pyvisa"]
        tracemalloc.start()
        timed(messages, clients["otalab"])
        peaks[step_deg] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratios = ", ".join(
            f"{name} {cost_s / best_s['pyvisa']:.2f} ×" for name, cost_s in best_s.items() if name != "pyvisa"
        )
        print(
            f"{points} points, {len(messages) / points:.1f} messages each: "
            f"pyvisa {best_s['pyvisa'] * 1e3:.2f} ms a point; "
            f"{ratios}; otalab's heap grows by {peaks[step_deg] / 2**20:.1f} MiB"
        )
    print(f"Time per point on the large grid: {costs_s[5][0] / costs_s[15][0]:.2f} × that on the usual one")
    return any(ours_s > 2 * bare_s for ours_s, bare_s in costs_s.values())


if __name__ == "__main__":
    sys.exit(main())
