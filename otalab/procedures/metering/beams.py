"""Has a base station send a beam, without telling it, or asking the operator, twice."""

from collections.abc import Sequence

from otalab.engine.bench import Bench
from otalab.roles import Beam, Carrier, SeveralCarriers

_SENT = "what the base station sends"


def send_beam(bench: Bench, beam: Beam, carriers: Sequence[Carrier], test_model: str) -> None:
    """Return once the DUT radiates this beam on these carriers, and on no other."""
    wanted = bench.arrangements, bench.hand_steps, beam, tuple(carriers), test_model
    if bench.shared.pop(_SENT, None) != wanted:
        if len(carriers) == 1:
            bench.dut_control.transmit(beam, carriers[0], test_model)
        else:
            control: SeveralCarriers = bench.instrument("dut_control", SeveralCarriers)
            control.transmit_together(beam, carriers, test_model)
    bench.shared[_SENT] = wanted


def forget_beam(bench: Bench) -> None:
    """Take nothing for granted about the DUT, as after a reset."""
    bench.shared.pop(_SENT, None)


def silence(bench: Bench) -> None:
    """Return once the DUT is silent."""
    forget_beam(bench)
    bench.dut_control.switch_off()
