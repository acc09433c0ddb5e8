"""DUT control by asking the operator."""

from collections.abc import Sequence

from otalab.roles import Beam, Carrier, DutControl, SeveralCarriers
from otalab.units import format_frequency


class PromptedDutControl(DutControl, SeveralCarriers):
    """Has the operator set a DUT's beam and carrier, and warns if a run ends while it may still transmit."""

    _may_be_on = False

    def open(self) -> None:
        return None

    def reset(self) -> None:
        """There is no state to clear."""

    def make_safe(self) -> None:
        if self._may_be_on:
            self._may_be_on = False
            self.context.prompter.warn("The DUT may still be transmitting: switch it off before entering.")

    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        self.transmit_together(beam, [carrier], test_model)

    def transmit_together(self, beam: Beam, carriers: Sequence[Carrier], test_model: str) -> None:
        self._may_be_on = True
        wanted = " and ".join(
            f"a {format_frequency(carrier.bandwidth_hz)} carrier at {format_frequency(carrier.frequency_hz)}"
            for carrier in carriers
        )
        self.context.prompter.ask(f"Set the DUT to beam '{beam.name}', {wanted}, {test_model} at full power.")

    def switch_off(self) -> None:
        self.context.prompter.ask("Make sure that the DUT's transmitter is off.")
        self._may_be_on = False
