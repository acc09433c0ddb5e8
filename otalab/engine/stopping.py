"""Tells instruments to switch RF off and to stop, so that none has to wait for another."""

import threading
from collections.abc import Mapping, Sequence

from otalab import roles
from otalab.clock import Clock
from otalab.roles import Instrument

_HARMLESS = (roles.SpectrumAnalyser, roles.PowerSensor, roles.Switch, roles.Operator)
_ATTEMPTS = 3


def stop_all(instruments: Sequence[Instrument], clock: Clock, at_once: bool, patience_s: float) -> dict[str, str]:
    """Make each instrument safe, in three attempts. Gives what went wrong with those that could not be, by name.

    The last attempt comes no sooner than `patience_s` after the first. With `at_once`, each address that is reached
    through a session gets a thread. Any other driver may be tied to the thread that opened it, and stays in this one.
    """
    failures = {instrument.name: "It was not reached." for instrument in instruments}
    last_attempt_s = clock.now_s() + patience_s

    def stop(group: Sequence[Instrument]) -> None:
        for attempt in range(1, _ATTEMPTS + 1):  # a failure drops the link, so the next try is on a fresh one
            left = [instrument for instrument in group if instrument.name in failures]
            if attempt == _ATTEMPTS and any(map(is_hazard, left)):
                clock.sleep(last_attempt_s - clock.now_s())
            for instrument in left:
                try:
                    instrument.make_safe()
                    del failures[instrument.name]
                except BaseException as error:  # not even a driver's sys.exit may skip the others
                    failures[instrument.name] = str(error)

    by_address: dict[str | None, list[Instrument]] = {}
    for instrument in instruments:
        address = instrument.context.resource if at_once and instrument.can_be_replayed else None
        by_address.setdefault(address, []).append(instrument)
    here, threads = by_address.pop(None, []), []
    for group in by_address.values():
        thread = threading.Thread(target=stop, args=(group,))
        try:
            thread.start()
            threads.append(thread)
        except RuntimeError:  # Python is shutting down, or the system has no thread to spare
            here += group
    stop(here)
    for thread in threads:
        thread.join()
    return failures


def is_hazard(instrument: Instrument) -> bool:
    """Whether an instrument may radiate or move. One whose role is unknown may."""
    return not isinstance(instrument, _HARMLESS)


def unsafe_warning(station: str, causes: Mapping[str, str]) -> str:
    """The warning that a run has ended with these instruments not shown to be safe."""
    names = " and ".join(f"'{name}'" for name in causes)
    return (
        f"RF may still be on, or an axis moving, in the station '{station}': {names} could not be made safe. "
        f"Check by hand before entering; `otalab resume` tries again. The cause: {'; '.join(causes.values())}"
    )
