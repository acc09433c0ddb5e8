"""The base of every driver that talks over VISA."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, ValidationInfo, field_validator

from otalab.config.model import Duration, Model, OneOrMany
from otalab.config.sim_card import masked
from otalab.errors import InstrumentError, SettingsChanged
from otalab.roles import Context, Identity, Instrument
from otalab.roles.base import Demands, Finding
from otalab.units import format_frequency

from .link import REPLY_TERMINATORS, GpibSettings, SerialSettings, check_resource
from .session import Dialect, ScpiSession

RESET_TIMEOUT_S = 60.0
PROBE_TIMEOUT_S = 3.0  # for a query that may well go unanswered
_POSSIBLE_DBM = (-200.0, 70.0)  # under thermal noise in 1 Hz, and over what any receiver's input survives


class ScpiOptions(Model):
    """The station-file keys that every VISA instrument takes. A driver with keys of its own subclasses it."""

    timeout_s: Annotated[Duration, Field(gt=0, le=3600)] = 10
    serial: dict[str, Any] = Field(default_factory=dict)  # for a serial port, in place of the family's own
    gpib: dict[str, Any] = Field(default_factory=dict)
    reply_terminator: Literal["lf", "cr", "crlf", "lflf", "nul"] | None = None  # in place of the family's own
    after_reset: Annotated[tuple[str, ...], OneOrMany] = ()  # the lab's own commands, such as for an external reference

    @field_validator("after_reset")
    @classmethod
    def _only_settings(cls, commands: tuple[str, ...]) -> tuple[str, ...]:
        for command in commands:
            if not (command.strip() and command.isascii() and command.isprintable()):
                raise ValueError(f"{masked(command)!r} is not one line of ASCII text")
            if "?" in re.sub(r"'[^']*'|\"[^\"]*\"", "", command):
                raise ValueError(f"'{masked(command)}' is a query, and nothing would read its reply")
        return commands

    @field_validator("serial", "gpib")
    @classmethod
    def _only_those_given(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        settings = SerialSettings if info.field_name == "serial" else GpibSettings
        return settings.model_validate(given).model_dump(exclude_unset=True)


class ScpiDriver(Instrument):
    """The base of a driver that talks over VISA. Subclass it together with a role, such as `SignalGenerator`.

    Write `reset`, `make_safe` and the role's methods. Send through `self.scpi`, a `ScpiSession`, and wait with
    `self.clock`. These class attributes describe the family:

    - `dialect` (required): how it is spoken to and recognised.
    - `Options`: its keys in the station file, a subclass of `ScpiOptions`. Their values are in `self.options`.
    - `queries`: the queries that a run depends on.
    - `options_query`: the query that lists its installed options.
    - `range_queries`: the queries for its lowest and its highest frequency, in Hz.
    - `parting_commands`: what hands it back to its front panel after a run.

    `otalab check --connect` asks the three kinds of query, so none of them may change the instrument.

    To notice a setting that someone else changes, call `watch` after making it and `unwatch` before making it anew.
    """

    Options: ClassVar[type[Model]] = ScpiOptions
    needs_resource = True
    can_be_replayed = True
    dialect: Dialect

    options_query: ClassVar[str | None] = None
    range_queries: ClassVar[tuple[str, str] | None] = None  # the lowest and the highest frequency
    queries: ClassVar[tuple[str, ...]] = ()
    parting_commands: ClassVar[tuple[str, ...]] = ()

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        serial = self.dialect.serial.model_copy(update=options.serial)
        gpib = self.dialect.gpib.model_copy(update=options.gpib)
        self._dialect_in_use = replace(self.dialect, serial=serial, gpib=gpib)
        ending = REPLY_TERMINATORS.get(getattr(options, "reply_terminator", ""))
        if ending and context.station.simulation is None:
            self._dialect_in_use = replace(self._dialect_in_use, reply_terminator=ending)
        self.scpi = ScpiSession(context, self._dialect_in_use, options.timeout_s)
        self.identity = Identity("", "")
        self.asks_idn = self.dialect.identity_query == "*IDN?"
        self._watched: dict[str, str] = {}  # each query, and the reply that it must keep giving
        self._was_preset = False

    @classmethod
    def check_resource(cls, resource: str) -> None:
        check_resource(resource)

    def open(self) -> Identity:
        """Connect, check the identity against the dialect, and keep it in `self.identity`. Change nothing."""
        self.identity = self.scpi.open()
        return self.identity

    def close(self) -> None:
        """Hand the unit back to its front panel, unless the link has broken, and drop the link."""
        try:
            if self._was_preset and self.scpi.link is not None:
                self._was_preset = False
                with suppress(InstrumentError):
                    self.hand_back()
            if self.scpi.link is not None:
                self.scpi.link.go_to_local()
        finally:
            self.scpi.close()

    def hand_back(self) -> None:
        """Send `parting_commands` to a unit that was preset. No query follows, as it would lock the panel again."""
        simulation = self.context.station.simulation
        is_socket = simulation is not None and simulation.transport in (None, "socket")
        is_socket = is_socket or str(self.context.resource).upper().endswith("::SOCKET")
        for command in self.parting_commands:
            if is_socket or not command.startswith(("&", "@")):  # these stand in for a bus's own Go To Local
                self.scpi.write(command)

    def preset(self, command: str = "*RST") -> None:
        """Clear the last user's errors, then send the preset command and wait for it. Call it from `reset`."""
        self._watched.clear()
        self._was_preset = True
        self.scpi.write("*CLS")
        self.scpi.set(command, timeout_s=max(RESET_TIMEOUT_S, self.options.timeout_s))

    def finish_reset(self) -> None:
        """Send the station file's `after_reset` commands. One that the instrument refuses is an error."""
        for command in getattr(self.options, "after_reset", ()):
            self.send_own_command(command)

    def send_own_command(self, command: str) -> None:
        """Send one command of the lab's own. Only a family with an error queue shows whether it was taken."""
        if self.dialect.has_error_queue:
            self.scpi.set(command)
        else:
            self.scpi.write(command)
            self.scpi.open()  # a new link skips any acknowledgement, which would answer the next query

    def watch(self, *queries: str) -> None:
        """Ask these queries of settings, and keep the replies for `verify_settings`. A query may be a compound line."""
        for query in queries:
            self._watched[query] = self.scpi.query(query)

    def unwatch(self, *queries: str) -> None:
        """Verify these watched settings, or all if none is named, for the last time.

        Call it before changing them. Otherwise the new value would hide that someone had changed the old one.
        """
        for query in queries or tuple(self._watched):
            if query in self._watched:
                self._verify(query)
                del self._watched[query]

    def verify_settings(self) -> None:
        """Raise SettingsChanged unless every watched query still gives the reply that it gave."""
        for query in self._watched:
            self._verify(query)

    def _verify(self, query: str) -> None:
        was, now = self._watched[query], self.scpi.query(query)
        if now != was and now != self.scpi.query(query):
            raise self.scpi.bad_reply(query, now)  # a garbled reply must not cost the job its readings
        if now != was:
            self.confirm()  # a restart is the better explanation
            parts = zip(query.split(";"), was.split(";"), now.split(";"), strict=False)
            query, was, now = next((part for part in parts if part[1] != part[2]), (query, was, now))
            raise self.changed(f"'{query.lstrip(':')}' gave {was[:60]} and now gives {now[:60]}")

    def changed(self, what: str) -> SettingsChanged:
        """The error to raise for a setting that is no longer what this driver made it."""
        return SettingsChanged(str(self.scpi.error(f"someone has changed a setting: {what}")))

    def set_source_level(self, header: str, level_dbm: float) -> None:
        """Set a source's level in dBm and read it back. A refusal points to the options that its range depends on."""
        try:
            self.scpi.set_number(header, level_dbm, tolerance=0.011)
        except InstrumentError as error:
            if self.scpi.link is None:  # the fault is the link's
                raise
            hint = "Its range of levels depends on its attenuator and power options; choose a level within it"
            raise InstrumentError(f"{error}. {hint}") from None

    def possible_dbm(self, power_dbm: float) -> float:
        """Return a reading in dBm, or raise InstrumentError if no receiver could give it, such as for ±999."""
        if not _POSSIBLE_DBM[0] < power_dbm < _POSSIBLE_DBM[1]:
            raise self.scpi.error(f"has no valid result: it gave a reading of {power_dbm:g} dBm")
        return power_dbm

    def confirm(self) -> None:
        """Raise InstrumentError if the link has broken, or the instrument has restarted or reports an error.

        It is called after each reading. Override it if the family has more state to lose.
        """
        self.scpi.confirm()

    def recognises(self, heard: dict[Any, str]) -> bool:
        dialect = self._dialect_in_use
        # Families that are asked in the same way share one reply.
        way_of_asking = replace(dialect, family="", identity_pattern="", has_error_queue=False)
        way_of_asking = replace(way_of_asking, queues_notices=False, takes_compound_queries=True)
        if way_of_asking not in heard:
            heard[way_of_asking] = self.scpi.overhear(min(PROBE_TIMEOUT_S, self.options.timeout_s))
        reply = heard[way_of_asking]
        return bool(reply and re.search(dialect.identity_pattern, reply, re.IGNORECASE))

    def frequency_range_hz(self) -> tuple[float, float] | None:
        """The lowest and the highest frequency in Hz, or None if they are not known.

        It asks `range_queries`. Override it for a family that cannot be asked.
        """
        if self.range_queries is None:
            return None
        lowest_hz, highest_hz = (self.scpi.query_number(query) for query in self.range_queries)
        return lowest_hz, highest_hz

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        """The queries that a run of the plan depends on. Override it where they vary with the model or the plan."""
        return self.queries

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        """Report old errors, unanswered queries, the options and the frequency range, for `otalab check --connect`."""
        if self.dialect.has_error_queue and (entries := self.scpi.drain_errors()):
            yield Finding("note", f"errors left by its last user, now cleared: {'; '.join(entries)}")
        yield from self._try_queries(self.queries_for(demands))
        if self.options_query is not None:
            options = self.scpi.query(self.options_query).strip("\"'")
            yield Finding("ok", f"options: {options if options not in ('', '0') else 'none'}")
        if (range_hz := self.frequency_range_hz()) is not None:
            yield _coverage(*range_hz, demands.frequencies_hz)

    def _try_queries(self, queries: tuple[str, ...]) -> Iterator[Finding]:
        timeout_s = min(PROBE_TIMEOUT_S, self.options.timeout_s)
        answered = 0
        for query in queries:
            try:
                self.scpi.query(query, timeout_s)
                answered += 1
            except InstrumentError as error:
                if self.scpi.link is None and self.dialect.has_error_queue:
                    raise  # not even its error queue could be read
                cause = str(error).partition("): ")[2]  # without the instrument's name and address
                yield Finding("problem", f"{cause}. Is it in another mode, or without an option that this needs?")
        if queries and answered == len(queries):
            yield Finding("ok", f"answers the {answered} queries that a run depends on")


def _coverage(lowest_hz: float, highest_hz: float, needed_hz: Collection[float]) -> Finding:
    span = f"{_rounded_frequency(lowest_hz)} to {_rounded_frequency(highest_hz)}"
    outside_hz = [frequency_hz for frequency_hz in needed_hz if not lowest_hz <= frequency_hz <= highest_hz]
    if outside_hz:
        return Finding("problem", f"it covers {span}, but the plan needs {format_frequency(max(outside_hz))}")
    return Finding("ok", f"covers {span}")


def _rounded_frequency(frequency_hz: float) -> str:
    for unit, unit_hz in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if frequency_hz >= unit_hz:
            return f"{frequency_hz / unit_hz:.4g} {unit}"
    return f"{frequency_hz:.4g} Hz"
