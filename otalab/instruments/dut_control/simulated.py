"""The simulated DUT's own control port."""

from collections.abc import Sequence
from dataclasses import replace

from otalab.instruments.driver import ScpiDriver
from otalab.instruments.session import Dialect, number, quoted
from otalab.roles import Beam, Carrier, Context, DutControl, PacketCounting, RadioRequest, SeveralCarriers, Transmitting
from otalab.roles.base import Playback


class SimulatedDutControl(ScpiDriver, DutControl, SeveralCarriers, Transmitting, PacketCounting):
    """Sets a simulated base station's beam and carrier, whatever the test model, or a transmitter's test mode."""

    dialect = Dialect("otalab's simulated DUT control", r"^otalab,dut-control,")
    simulator = "simulated-dut"

    def reset(self) -> None:
        self.preset()

    def make_safe(self) -> None:
        self.scpi.set("OUTPut OFF")

    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        self.scpi.set(
            f"BEAM:THETa {number(beam.theta_deg)}",
            f"BEAM:PHI {number(beam.phi_deg)}",
            f"FREQuency {number(carrier.frequency_hz)}",
            f"BANDwidth {number(carrier.bandwidth_hz)}",
            f"DUTY {number(carrier.duty_cycle or 0)}",
            "OUTPut ON",
        )

    def transmit_together(self, beam: Beam, carriers: Sequence[Carrier], test_model: str) -> None:
        self.transmit(beam, carriers[0], test_model)
        for carrier in carriers[1:]:
            figures = (carrier.frequency_hz, carrier.bandwidth_hz, carrier.duty_cycle or 0)
            self.scpi.set(f"CARRier:ADD {','.join(map(number, figures))}")

    def start_transmitting(self, request: RadioRequest) -> None:
        self.scpi.set(f"RADio:TRANsmit {number(request.frequency_hz)},{request.signal.upper()}")

    def start_receiving(self, request: RadioRequest) -> None:
        self.scpi.set(f"RADio:RECeive {number(request.frequency_hz)},{quoted(request.band or '')}")

    def count_packets(self) -> int:
        return int(self.scpi.query_number("RADio:PACKets?"))

    def switch_off(self) -> None:
        self.make_safe()


def simulated_twin(context: Context) -> SimulatedDutControl | None:
    """What does to the simulated DUT all that a person or a script does to the real one. None outside a rehearsal."""
    if context.station.simulation is None or context.resource is None or isinstance(context.transcript, Playback):
        return None
    return SimulatedDutControl(SimulatedDutControl.Options(), replace(context, transcript=lambda *_: None))
