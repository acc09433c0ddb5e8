"""The simulated base station's control port."""

from collections.abc import Sequence

from otalab.instruments.driver import ScpiDriver
from otalab.instruments.session import Dialect, number
from otalab.roles import Beam, Carrier, DutControl, SeveralCarriers


class SimulatedDutControl(ScpiDriver, DutControl, SeveralCarriers):
    """Sets the simulated base station's beam and carrier. It takes no notice of the test model."""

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

    def switch_off(self) -> None:
        self.make_safe()
