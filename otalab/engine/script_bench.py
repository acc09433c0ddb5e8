"""The bench that a script or a notebook drives by hand."""

import atexit
import inspect
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn, Self

from otalab import plugins
from otalab.config.station import Station
from otalab.errors import InputError, InstrumentError, suggest
from otalab.roles import Instrument

from .bench import Bench
from .interrupts import interrupts_ignored, termination_as_interrupt
from .locks import station_held
from .observer import Observer
from .opening import TRANSCRIPT_HEADING, open_links
from .preparation import CheckedStation


class ConnectedBench(Bench):
    """The bench that `otalab.connect` gives. It holds the station's lock until it is closed.

    Leaving its `with` block closes it, and so does the end of the program.
    """

    def __init__(
        self, checked: CheckedStation, names: Collection[str] | None, transcript: Path | None, observer: Observer
    ) -> None:
        station = checked.station
        chosen = _chosen_instruments(station, names)
        if transcript is not None:
            _check_transcript_file(transcript)
        self._is_closed = False
        with ExitStack() as stack:
            stack.enter_context(termination_as_interrupt())
            stack.enter_context(station_held(station))
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="otalab-")))
            self.transcript_file = transcript or scratch / "transcript.log"
            try:
                links = stack.enter_context(open_links(station, checked.drivers, scratch, self.transcript_file))
            except OSError as error:
                raise InputError(f"{error.filename or station.name}: {error.strerror}") from None
            super().__init__(station, checked.drivers, links.resources, links.clock, links.transcript, observer)
            self.simulation = links.simulation
            stack.callback(self._shut_down)
            self.clear_up()
            self.connect(chosen)
            self.reset()
            self._clean_up = stack.pop_all()
        atexit.register(self.close)

    def __enter__(self) -> Self:
        self._require_open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def select(self, path: str, port: str) -> None:
        self._contacts = None  # the script may have driven the switch itself since
        super().select(path, port)

    def close(self) -> None:
        """Switch RF off, stop all motion, disconnect and unlock the station. A second call does nothing."""
        self._clean_up.close()
        atexit.unregister(self.close)

    def _shut_down(self) -> None:
        with interrupts_ignored():
            super().close()
            self._is_closed = True
            self._in_use = []
            for instrument in self.instruments.values():
                self._retire(instrument)

    def _retire(self, instrument: Instrument) -> None:
        """A driver redials by itself, so one that the script still holds could transmit on an unlocked station."""
        for name, _ in inspect.getmembers(type(instrument), inspect.isfunction):
            if not name.startswith("_") and name != "close":
                setattr(instrument, name, self._refuse)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InstrumentError(
            f"the bench of '{self.station.name}' is closed; use it within its `with` block, or connect again"
        )

    def _require_open(self) -> None:
        if self._is_closed:
            self._refuse()

    def _not_connected(self, name: str) -> InstrumentError:
        self._require_open()
        if name in self.instruments:
            return InstrumentError(f"'{name}' is not connected; add it to the `instruments` of otalab.connect")
        return InstrumentError(_not_in_station(name, self.station))

    def __repr__(self) -> str:
        simulated = ", simulated" if self.station.simulation else ""
        if self._is_closed:
            return f"<Bench of '{self.station.name}'{simulated}, closed>"
        lines = [f"<Bench of '{self.station.name}'{simulated}"]
        for name in self._in_use:
            driver = plugins.name_of(plugins.DRIVERS, type(self.instruments[name]))
            identity = f" ({self.identities[name]})" if name in self.identities else ""
            lines.append(f"  {name}: {driver}{identity}")
        return "\n".join(lines) + ">"


def _not_in_station(name: str, station: Station) -> str:
    return f"the station '{station.name}' has no instrument '{name}'; {suggest(name, station.instruments)}"


def _chosen_instruments(station: Station, names: Collection[str] | None) -> set[str]:
    """The operator is always among them, so that something can be mounted."""
    if names is None:
        return set(station.instruments)
    for name in names:
        if name not in station.instruments:
            raise InputError(_not_in_station(name, station))
    return {*names, "operator"}


def _check_transcript_file(path: Path) -> None:
    """A transcript is appended to, which must spoil neither another kind of file nor a run's own record."""
    if path.name == "transcript.log" and path.with_name("journal.jsonl").exists():
        raise InputError(f"{path} is the transcript of a run; choose another file")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(TRANSCRIPT_HEADING))
        if start not in (b"", TRANSCRIPT_HEADING.encode()):
            raise InputError(f"{path} exists and is not a transcript; choose another file")
