"""The station's `simulation` section."""

from typing import Annotated, Literal

from pydantic import Field

from .equipment import RoleName
from .model import Duration, FilePath, Model, Name, Number, OneOrMany, OpenModel


class Fault(Model):
    """An entry of a simulation's `faults`: something that goes wrong `at` so much chamber time into the run."""

    kind: Literal[
        "late-reply",
        "dropped-connection",
        "truncated-block",
        "garbage",
        "power-cycle",
        "overload",
        "unlevelled",
        "stall",
        "overshoot",
        "dropped-call",
        "battery-fade",
        "full-disk",
    ]
    instrument: RoleName | None = None
    at_s: Duration = 0
    lasts_s: Duration = 60  # an overload or an unlevelled source; the time a battery takes to fade


class SimulationSettings(OpenModel):
    """The station's `simulation` section, which makes it a simulated one. The further keys are the room's."""

    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    ideal: bool = False
    dut_pattern: FilePath | None = None
    faults: Annotated[tuple[Fault, ...], OneOrMany] = ()
    served_host: Name = "127.0.0.1"
    served_port: Annotated[int, Field(gt=0, lt=65536)] | None = None  # set by `otalab sim serve`
    speed: Annotated[Number, Field(gt=0)] = 1
