"""A made-up SCPI meter on any transport, whose replies a test can choose."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace

from otalab.clock import VirtualClock
from otalab.config.station import Fault
from otalab.instruments.session import Dialect, ScpiSession
from otalab.roles import Context
from otalab.simulators.faults import Faults
from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.parser import Number
from otalab.simulators.server import Server


class Meter(ScpiFrontEnd):
    identity = "Acme,Meter,42,1.0"
    plain_numbers = True
    data = b""  # the reply to DATA?

    def define(self):
        self.is_working, self.may_finish = threading.Event(), threading.Event()
        self.setting("LEVel", "level", Number(0, -100, 100))
        self.constant("POWer", "-33.25")
        self.command("DATA", query=lambda _: self.data)
        self.command("SLOW", query=self._slow)

    def _slow(self, _):
        self.is_working.set()
        self.room.lock.release()
        self.may_finish.wait(20)
        self.room.lock.acquire()
        return "7"


@dataclass
class Served:
    meter: Meter
    faults: Faults
    resource: str
    port: int

    def fault(self, kind):
        self.faults.begin(Fault(kind=kind, instrument="analyser"), 0)


@contextmanager
def served_meter(transport):
    clock = VirtualClock()
    room = SimpleNamespace(lock=threading.Lock(), clock=clock, watchers=[], technologies=set(), sleep_until=lambda _: 0)
    meter = Meter(room, "analyser", {}, "")
    faults = Faults(room, {meter.name: meter}, [])
    server = Server({meter.name: meter}, faults=faults, transport=transport)
    try:
        yield Served(meter, faults, server.resources[meter.name], server.ports[meter.name])
    finally:
        meter.may_finish.set()
        server.close()


@contextmanager
def session_with(resource, timeout_s=5, **dialect):
    station = SimpleNamespace(visa_library="@py")
    context = Context("meter", resource, station, VirtualClock(), lambda *_: None, None)
    session = ScpiSession(context, Dialect("an Acme meter", "^Acme,", **dialect), timeout_s)
    try:
        yield session
    finally:
        session.close()
