"""Rohde & Schwarz OSP switch units. There is no "open": every relay is always in one of its states."""

from collections.abc import Iterator
from typing import Any

from otalab.instruments.session import Dialect

from .relays import RelaySwitch, States


class RsOsp(RelaySwitch):
    """An R&S OSP switch unit. The contact `F01M02(0304)` is state 3 of the relay "F01M02 relay 04"."""

    dialect = Dialect("a Rohde & Schwarz OSP", r"^rohde[^,]*,\s*OSP")
    simulator = "rs-osp"
    contact_pattern = r"F(?!00)\d\d[MA](?!00)\d\d\(\d{1,3}(?!00)\d\d\)"
    contact_hint = "an OSP contact is written like F01M02(0304), for frame 1, module 2, state 3 of relay 4"

    @classmethod
    def relay_state(cls, options: Any, contact: str) -> tuple[str, str]:
        module, digits = contact.upper().removesuffix(")").split("(")
        return f"{module} relay {digits[-2:]}", str(int(digits[:-2]))

    def prepare(self) -> None:
        if self._is_on("CONF:VIRT:MODE?"):
            self.scpi.set("CONF:VIRT:MODE OFF")

    def obstacles(self, is_prepared: bool) -> Iterator[str]:
        if self._is_on("CONF:LOCK:MODE?"):
            yield "its relays are locked; whoever locked them can free them with CONF:LOCK:MODE OFF"
        if is_prepared and self._is_on("CONF:VIRT:MODE?"):
            yield "it is in its virtual mode"

    def _is_on(self, query: str) -> bool:
        return self.ask_if_known(query) in ("1", "ON")

    def drive(self, states: States) -> None:
        self.scpi.set(f"ROUT:CLOS {_channel_list(states)}")

    def astray(self, states: States) -> list[str]:
        # The query compares: 1 means "in that state", whichever it is.
        flags = self.query_flags(f"ROUT:CLOS? {_channel_list(states)}", len(states))
        return [relay for relay, flag in zip(states, flags, strict=True) if flag != "1"]


def _channel_list(states: States) -> str:
    channels = []
    for relay, state in states.items():
        module, _, relay_number = relay.partition(" relay ")
        channels.append(f"{module}({state:0>2}{relay_number})")
    return f"(@{','.join(channels)})"
