"""A switch's relays, and which of the station's paths they make."""

from collections.abc import Callable, Mapping

from otalab.simulators.rooms.base import Room


class Relays:
    """The states of a switch's relays, which it passes on to the room as the contacts of a path.

    A path is made when its relays are as it says and the station's other relays are at rest. `relay_state` gives the
    relay and the state that a contact of the station file means, and `rest_state` a relay's state at rest.
    """

    def __init__(
        self, room: Room, relay_state: Callable[[str], tuple[str, str]], rest_state: Callable[[str], str]
    ) -> None:
        self._room = room
        self._rest_state = rest_state
        self._states: dict[str, str] = {}
        self._shown: dict[str, str] = {}  # of relays that were driven and did not move
        self.wired = sorted({relay_state(contact)[0] for contact in room.station.all_contacts})
        self._paths: dict[tuple[str, ...], frozenset[str]] = {}
        for path in room.station.paths.values():
            for contacts in path.values():
                named = dict(map(relay_state, contacts))
                self._paths[tuple(named.get(relay, rest_state(relay)) for relay in self.wired)] = frozenset(contacts)
        # Where the relays at rest make a path, an empty set of contacts cannot stand for "no path".
        self._no_path = room.station.all_contacts if frozenset() in self._paths.values() else frozenset()
        self.release()

    def __getitem__(self, relay: str) -> str:
        return self._shown.get(relay) or self._true_state(relay)

    def _true_state(self, relay: str) -> str:
        return self._states.get(relay, self._rest_state(relay))

    def pretend(self, states: Mapping[str, str]) -> None:
        """Show these states from now on, though no relay moves."""
        self._shown |= states

    def leave_on_a_path(self) -> None:
        """Make the station's last path, as an earlier user might have."""
        self.set(dict(zip(self.wired, list(self._paths)[-1], strict=True)))

    def set(self, states: Mapping[str, str]) -> None:
        """Put these relays in these states, and leave the others."""
        self._states |= states
        self._shown = {relay: state for relay, state in self._shown.items() if relay not in states}
        self._room.set_contacts(self._paths.get(tuple(map(self._true_state, self.wired)), self._no_path))

    def release(self) -> None:
        """Put every relay at rest."""
        self._states.clear()
        self._shown.clear()
        self.set({})
