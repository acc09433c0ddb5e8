"""How each technology's power is read and its sensitivity threshold is defined."""

from dataclasses import dataclass
from typing import Literal

from .bands import Technology


@dataclass(frozen=True)
class Criterion:
    """The threshold is a level at which `samples` or more give an error rate of target ± window."""

    name: str
    sample_kind: Literal["bits", "subframes"]
    target: float
    window: float
    samples: int
    samples_per_s: float
    max_last_step_db: float | None = None


@dataclass(frozen=True)
class Burst:
    """How an analyser in zero span reads a transmitter that is on for one slot per frame."""

    useful_s: float
    period_s: float
    resolution_bandwidth_hz: float
    video_bandwidth_hz: float


CRITERIA: dict[Technology, Criterion] = {
    "FDD": Criterion("BER", "bits", 0.01, 0.002, 20_000, 12_200),
    # TS 34.114 leaves the count to TS 51.010-1; 10,000 bits hold as many errors as FDD's 20,000.
    "GSM": Criterion("class II RBER", "bits", 0.02, 0.002, 10_000, 3_900),
    "TDD": Criterion("BER", "bits", 0.01, 0.002, 40_000, 12_200, max_last_step_db=0.5),
    # 95 % of the reference channel's throughput. The window and the count are otalab's own.
    "LTE": Criterion("throughput loss", "subframes", 0.05, 0.01, 2_000, 1_000),
    "NR": Criterion("throughput loss", "subframes", 0.05, 0.01, 2_000, 1_000),  # counted in transport blocks
}

BURSTS: dict[Technology, Burst] = {
    "GSM": Burst(147 * 48e-6 / 13, 0.06 / 13, 1e6, 3e6),  # the 147 useful bits
    "TDD": Burst(848 / 1.28e6, 0.005, 3e6, 10e6),  # a slot without its guard period
}

MAX_STEP_DEG = {"trp": 15.0, "trs": 30.0}
