"""Keysight 11713B and 11713C switch drivers. No source shows an error queue, so reading back is the only check."""

from collections.abc import Iterator

from otalab.instruments.session import Dialect

from .relays import CLOSED, OPEN, RelaySwitch, States


class Keysight11713(RelaySwitch):
    """A Keysight 11713B or 11713C switch driver. Each channel is an on/off relay."""

    dialect = Dialect("a Keysight 11713B or C", r"^(keysight|agilent)[^,]*,\s*11713", has_error_queue=False)
    simulator = "keysight-11713"
    contact_pattern = r"[12](0[1-9]|10)"
    contact_hint = "an 11713 has channels 101 to 110 and 201 to 210"

    def obstacles(self, is_prepared: bool) -> Iterator[str]:
        banks = sorted({contact[0] for contact in self.context.station.all_contacts})
        if self.identity.model.upper().startswith("11713B"):  # its supply is fixed, and it does not answer for it
            if "2" in banks:
                yield "an 11713B has no bank 2, so no channels 201 to 210"
            return
        for bank in banks:
            if self.ask_if_known(f"CONF:BANK{bank}?") == "OFF":
                yield f"the supply of bank {bank} is off, so no relay would move; set it to suit your switches"

    def drive(self, states: States) -> None:
        for verb, wanted in (("OPEN", OPEN), ("CLOS", CLOSED)):
            if channels := ",".join(channel for channel, state in states.items() if state == wanted):
                self.scpi.write(f"ROUT:{verb} (@{channels})")
        self.astray(states)  # a reply shows that the commands have been taken

    def astray(self, states: States) -> list[str]:
        flags = self.query_flags(f"ROUT:CLOS? (@{','.join(states)})", len(states))
        return [channel for channel, flag in zip(states, flags, strict=True) if flag != states[channel]]
