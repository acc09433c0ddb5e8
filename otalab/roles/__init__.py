"""What procedures ask of instruments, in physical terms. Drivers implement these."""

from .base import Context, Demands, Finding, Identity, Instrument, Prompter, Transcript
from .call_box import CallBox, CallSettings, ErrorRate, SignalReports
from .mechanics import Axes, ContinuousMotion, Positioner, Stirrer, Switch
from .rf import NetworkAnalyser, PowerSensor, ReceiverRatios, SignalGenerator, SpectrumAnalyser
from .scanner import Scanner
from .staff import Beam, Carrier, DutControl, Operator, Setup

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
