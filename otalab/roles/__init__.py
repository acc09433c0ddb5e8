"""What procedures ask of instruments, in physical terms. Drivers implement these."""

from otalab.identity import Identity

from .base import Context, Demands, Finding, Instrument, Prompter, Transcript
from .call_box import CallBox, CallSettings, ErrorRate, SignalReports
from .dut import Beam, Carrier, DutControl
from .mechanics import Axes, ContinuousMotion, Positioner, Scanner, Stirrer, Switch
from .operator import Operator, Setup
from .rf import NetworkAnalyser, PowerSensor, ReceiverRatios, SignalGenerator, SpectrumAnalyser

# The station file's instrument names, and the role that each one's driver must implement.
ROLES: dict[str, type] = {
    "vna": NetworkAnalyser,
    "analyser": SpectrumAnalyser,
    "generator": SignalGenerator,
    "power_sensor": PowerSensor,
    "call_box": CallBox,
    "positioner": Positioner,
    "scanner": Scanner,
    "stirrer": Stirrer,
    "switch": Switch,
    "operator": Operator,
    "dut_control": DutControl,
}

__all__ = [
    "ROLES",
    "Axes",
    "Beam",
    "CallBox",
    "CallSettings",
    "Carrier",
    "Context",
    "ContinuousMotion",
    "Demands",
    "DutControl",
    "ErrorRate",
    "Finding",
    "Identity",
    "Instrument",
    "NetworkAnalyser",
    "Operator",
    "Positioner",
    "PowerSensor",
    "Prompter",
    "ReceiverRatios",
    "Scanner",
    "Setup",
    "SignalGenerator",
    "SignalReports",
    "SpectrumAnalyser",
    "Stirrer",
    "Switch",
    "Transcript",
]
