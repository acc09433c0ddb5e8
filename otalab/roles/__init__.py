"""What procedures ask of instruments, in physical terms. Drivers implement these."""

from .base import Context, Identity, Instrument, Prompter, Transcript
from .call_box import CallBox, CallSettings, ErrorRate
from .mechanics import Positioner, Switch
from .rf import NetworkAnalyser, SignalGenerator, SpectrumAnalyser
from .staff import Beam, Carrier, DutControl, Operator, Setup

# The station file's instrument names, and the role that each one's driver must implement.
ROLES: dict[str, type] = {
    "vna": NetworkAnalyser,
    "analyser": SpectrumAnalyser,
    "generator": SignalGenerator,
    "call_box": CallBox,
    "positioner": Positioner,
    "switch": Switch,
    "operator": Operator,
    "dut_control": DutControl,
}

__all__ = [
    "ROLES",
    "Beam",
    "CallBox",
    "CallSettings",
    "Carrier",
    "Context",
    "DutControl",
    "ErrorRate",
    "Identity",
    "Instrument",
    "NetworkAnalyser",
    "Operator",
    "Positioner",
    "Prompter",
    "Setup",
    "SignalGenerator",
    "SpectrumAnalyser",
    "Switch",
    "Transcript",
]
