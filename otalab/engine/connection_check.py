"""`otalab check --connect`: asks every instrument whether it can do its part. Unless told to, it only asks."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from otalab import plugins, roles
from otalab.config.equipment import Axis
from otalab.errors import OtalabError, SettingError
from otalab.roles import CallSettings, Instrument
from otalab.roles.base import Demands, Finding
from otalab.units import format_frequency

from .auto_driver import AUTO
from .bench import Bench
from .interrupts import termination_as_interrupt
from .locks import left_unsafe, station_held
from .observer import Observer
from .opening import open_bench
from .procedure import Acquisition, check_with_drivers
from .schedule import StationSchedule

Trial = Callable[..., Iterator[str]]
_TRIAL_LEVEL_DBM = -20.0
_TRIAL_CELL_DBM = -90.0
_TRIAL_CHANNEL_HZ = 5e6
_TRIAL_IF_BANDWIDTH_HZ = 1e3
_TRIAL_MOVE_DEG = 5.0
_MECHANICAL = (roles.Axes, roles.Switch)


@dataclass(frozen=True)
class Contact:
    """What was found out about one instrument."""

    name: str
    resource: str | None
    is_needed: bool
    findings: list[Finding]

    @property
    def stops_the_plan(self) -> bool:
        """Whether the plan needs the instrument and it has a problem."""
        return self.is_needed and any(finding.status == "problem" for finding in self.findings)


def make_contact(
    site: StationSchedule, rf: bool = False, move: bool = False, out: Path | None = None
) -> Iterator[Contact]:
    """Ask each of a station's instruments whether it can do its part, and give what was found, one at a time.

    `rf` resets sources and receivers and tries each at a low level; `move` tries axes and switches. The transcript
    is kept in `out`.
    """
    with ExitStack() as stack:
        folder = out or Path(stack.enter_context(TemporaryDirectory()))
        stack.enter_context(termination_as_interrupt())
        stack.enter_context(station_held(site.station))
        bench, _ = stack.enter_context(open_bench(site.station, site.drivers, Observer(), folder))
        contacts = _contacts(site, bench)
        if not (rf or move):
            yield from contacts
            return
        asked = list(contacts)
        trials = {}
        for contact in asked:
            trial = _trial_of(bench.instruments[contact.name], rf, move)
            if trial is not None and contact.is_needed and not contact.stops_the_plan:
                trials[contact.name] = trial
        bench.connect(trials)  # from here on the bench makes them safe, however this ends
        bench.reset(tolerant=True)
        for contact in asked:
            if contact.name in trials:
                findings = _try_out(site, bench, contact.name, trials[contact.name])
                contact.findings.extend(_gathered(contact.name, findings))
            yield contact


def _contacts(site: StationSchedule, bench: Bench) -> Iterator[Contact]:
    """Ask each instrument that has an address, changing nothing."""
    needed = site.instruments(_acquisitions(site))
    for name, instrument in bench.instruments.items():
        if instrument.needs_resource:
            findings = _gathered(name, _ask(site, bench, instrument))
            yield Contact(name, site.station.instruments[name].resource, name in needed, findings)


def _trial_of(instrument: Instrument, rf: bool, move: bool) -> Trial | None:
    for role, trial in reversed(_TRIALS.items()):
        is_wanted = move if role in _MECHANICAL else rf
        if is_wanted and isinstance(instrument, role):
            return trial
    return None


def _gathered(name: str, findings: Iterator[Finding]) -> list[Finding]:
    """The findings, ending with a problem if an error cuts them short."""
    gathered: list[Finding] = []
    try:
        for finding in findings:
            gathered.append(finding)
    except (OtalabError, SettingError) as error:
        text = str(error)  # the heading already names the instrument
        gathered.append(Finding("problem", text.partition(": ")[2] if text.startswith(name) else text))
    return gathered


def _acquisitions(site: StationSchedule) -> list[Acquisition]:
    acquisitions: list[Acquisition] = [*site.procedures]
    if site.calibration is not None:
        acquisitions.append(site.calibration)
    return acquisitions


def _frequencies_hz(site: StationSchedule, name: str) -> list[float]:
    frequencies_hz = set(site.path_needs().get(name, ()))
    if (method := site.calibration) is not None:
        # A path's own instrument takes no part in calibrating it, unless it is the method's source or receiver.
        ends = {getattr(method, end, None) for end in ("source", "receiver")}
        if name in ends | (set(method.needs(site.station).instruments) - set(method.paths)):
            frequencies_hz.update(method.frequencies_hz)
    return sorted(frequencies_hz)


def _calls(site: StationSchedule) -> list[CallSettings]:
    """The settings of one of the plan's calls for each technology."""
    calls = (getattr(_innermost(procedure), "call_settings", None) for procedure in site.procedures)
    return list({call.channel.band.technology: call for call in calls if isinstance(call, CallSettings)}.values())


def _innermost(procedure: object) -> object:
    """The test that a test of the site, such as `repeatability`, runs; any other test itself."""
    inner = getattr(procedure, "inner", None)
    return procedure if inner is None else _innermost(inner)


def _ask(site: StationSchedule, bench: Bench, instrument: Instrument) -> Iterator[Finding]:
    name = instrument.name
    if (identity := instrument.open()) is not None:
        firmware = f", firmware {identity.firmware}" if identity.firmware else ""
        yield Finding("ok", f"{identity.maker} {identity}{firmware}")
    if name in left_unsafe(site.station):
        yield Finding("note", "an earlier run did not end cleanly and may have left it on; the next makes it safe")
    if site.station.instruments[name].driver.lower() == AUTO:
        yield Finding("ok", f"its driver is {plugins.name_of(plugins.DRIVERS, type(instrument))}")
        for procedure in _acquisitions(site):
            if name in procedure.needs(site.station).instruments:
                check_with_drivers(procedure, site.station, bench.driver_classes)
    for procedure in _acquisitions(site):
        for capability in procedure.needs(site.station).capabilities.get(name, ()):
            instrument.require_fitted(capability)
    technologies = [call.channel.band.technology for call in _calls(site)]
    yield from instrument.inspect(Demands(_frequencies_hz(site, name), technologies))
    if isinstance(instrument, roles.Axes) and getattr(instrument, "knows_position", True):
        yield from _positions(instrument)


def _axes(instrument: roles.Axes) -> Mapping[str, Axis]:
    motion = instrument.context.station.motion
    axes: Mapping[str, Axis] = getattr(instrument, "axes", motion.driven)
    return axes


def _unit(instrument: roles.Axes, axis: str) -> str:
    """An axis's unit in messages: a scanner's slides count in centimetres."""
    return str(instrument.symbol(axis)) if hasattr(instrument, "symbol") else "°"


def _positions(instrument: roles.Axes) -> Iterator[Finding]:
    for name, axis in _axes(instrument).items():
        at_deg, unit = instrument.position_deg(name), _unit(instrument, name)
        if axis.min_deg - axis.tolerance_deg <= at_deg <= axis.max_deg + axis.tolerance_deg:
            yield Finding("ok", f"the {name} axis is at {at_deg:g}{unit}")
        else:
            limits = f"the station's limits of {axis.min_deg:g}{unit} to {axis.max_deg:g}{unit}"
            yield Finding("problem", f"the {name} axis is at {at_deg:g}{unit}, outside {limits}; check its zero")


def _try_out(site: StationSchedule, bench: Bench, name: str, trial: Trial) -> Iterator[Finding]:
    try:
        for text in trial(site, bench.instrument(name)):
            yield Finding("ok", text)
    finally:
        bench.make_safe()


def _ends_hz(site: StationSchedule, instrument: Instrument) -> list[float]:
    """The lowest and the highest frequency that the plan needs of the instrument."""
    frequencies_hz = _frequencies_hz(site, instrument.name)
    return sorted({*frequencies_hz[:1], *frequencies_hz[-1:]})


def _try_vna(site: StationSchedule, vna: roles.NetworkAnalyser) -> Iterator[str]:
    level_dbm = min(_TRIAL_LEVEL_DBM, site.station.max_power.vna_dbm)
    if frequencies_hz := _frequencies_hz(site, vna.name):
        vna.configure(frequencies_hz, level_dbm, _TRIAL_IF_BANDWIDTH_HZ)
        vna.measure("S21")
        yield f"sweeps the plan's frequencies at {level_dbm:g} dBm"


def _try_generator(site: StationSchedule, generator: roles.SignalGenerator) -> Iterator[str]:
    level_dbm = min(_TRIAL_LEVEL_DBM, site.station.max_power.generator_dbm)
    for frequency_hz in _ends_hz(site, generator):
        generator.transmit_cw(frequency_hz, level_dbm)
        yield f"is levelled at {format_frequency(frequency_hz)} and {level_dbm:g} dBm"


def _try_analyser(site: StationSchedule, analyser: roles.SpectrumAnalyser) -> Iterator[str]:
    for frequency_hz in _ends_hz(site, analyser):
        analyser.configure_tone(frequency_hz)
        tone_dbm = analyser.read_steady_power_dbm()
        if isinstance(analyser, roles.ChannelPower):
            analyser.configure_channel(frequency_hz, _TRIAL_CHANNEL_HZ)
            where = f"{format_frequency(_TRIAL_CHANNEL_HZ)} at {format_frequency(frequency_hz)}"
            yield f"reads {analyser.read_steady_power_dbm():.1f} dBm in {where}"
        else:
            yield f"reads {tone_dbm:.1f} dBm at {format_frequency(frequency_hz)}"


def _try_sensor(site: StationSchedule, sensor: roles.PowerSensor) -> Iterator[str]:
    for frequency_hz in _ends_hz(site, sensor):
        sensor.configure(frequency_hz)
        power_dbm = sensor.read_power_dbm()
        reading = "only its noise" if power_dbm is None else f"{power_dbm:.1f} dBm"
        yield f"reads {reading} at {format_frequency(frequency_hz)}"


def _try_call_box(site: StationSchedule, call_box: roles.CallBox) -> Iterator[str]:
    level_dbm = min(_TRIAL_CELL_DBM, site.station.max_power.call_box_dbm)
    for call in _calls(site):
        call_box.start_cell(call, level_dbm)
        yield f"starts a cell in {call.channel.band.full_name} at {level_dbm:g} dBm"


def _try_axes(site: StationSchedule, instrument: roles.Axes) -> Iterator[str]:
    for name, axis in _axes(instrument).items():
        start_deg = min(max(instrument.position_deg(name), axis.min_deg), axis.max_deg)
        step_deg = min(_TRIAL_MOVE_DEG, (axis.max_deg - axis.min_deg) / 2)
        there_deg = start_deg + step_deg
        if there_deg > axis.max_deg:
            there_deg = start_deg - step_deg
        instrument.move_to({name: there_deg})
        instrument.move_to({name: start_deg})
        yield f"the {name} axis moves to {there_deg:g}{_unit(instrument, name)} and back"


def _try_switch(site: StationSchedule, switch: roles.Switch) -> Iterator[str]:
    for name, path in site.station.paths.items():
        for contacts in path.values():
            switch.select(contacts, site.station.all_contacts - set(contacts))
        yield f"selects each port of the {name} path"


_TRIALS: dict[type, Trial] = {
    roles.NetworkAnalyser: _try_vna,
    roles.SignalGenerator: _try_generator,
    roles.SpectrumAnalyser: _try_analyser,
    roles.PowerSensor: _try_sensor,
    roles.CallBox: _try_call_box,
    roles.Axes: _try_axes,
    roles.Switch: _try_switch,
}
