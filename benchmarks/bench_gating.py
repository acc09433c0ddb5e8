"""What a time gate leaves of an echo's ripple, beside scikit-rf's gate over the same times.

The antenna is a resonance at 2.45 GHz with a Q of 1.4, swept from 2 to 3 GHz in 201 points. The echoes are at −25 dB
in all. Each figure is the worst over three phases of the echoes, for the whole span and for its inner 80 %.
"""

import numpy as np
import skrf

from otalab.analysis.gating import gate_alike, is_near_edge
from otalab.config.time_gate import TimeGate

HZ = np.linspace(2e9, 3e9, 201)
DIRECT_NS = 67.0
ANTENNA = 2.5e9 / HZ / (1 + 1.4j * (HZ / 2.45e9 - 2.45e9 / HZ))
ECHOES_NS = {
    "one at 2 ns": [2.0],
    "one at 2.8 ns": [2.81],
    "one at 10 ns": [10.0],
    "40 from 4 to 40 ns": np.random.default_rng(1).uniform(4, 40, 40).tolist(),
}


def delayed(delay_ns: float) -> np.ndarray:
    return np.exp(-2j * np.pi * HZ * delay_ns * 1e-9)


def windowed(sweep: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    """scikit-rf's gate, divided by what it does to a pure delay. Its edges are at half height, so it is set wider."""
    times = {"start": DIRECT_NS + start_s * 1e9 - 1, "stop": DIRECT_NS + stop_s * 1e9 + 1, "t_unit": "ns"}
    options = {
        "window": "boxcar",
        "method": "convolution",
        "conv_mode": "constant",
    }  # its default errs more at the ends
    frequency = skrf.Frequency.from_f(HZ, unit="Hz")
    gated, pure = (
        skrf.time.time_gate(skrf.Network(frequency=frequency, s=each), **options, **times).s[:, 0, 0]
        for each in (sweep, delayed(DIRECT_NS))
    )
    return gated / pure


def worst(sweeps: list[np.ndarray]) -> str:
    errors_db = np.abs(20 * np.log10(np.abs(np.array(sweeps) / ANTENNA))).max(axis=0)
    return f"{errors_db.max():.2f} / {errors_db[~is_near_edge(HZ)].max():.2f} dB"


def main() -> None:
    print("| Echoes | No gate | `gate: auto` | `gate: 2 ns` | scikit-rf |")
    for name, delays_ns in ECHOES_NS.items():
        echoes = sum(map(delayed, delays_ns)) * 10 ** (-25 / 20) / np.sqrt(len(delays_ns))
        sweeps = [ANTENNA * delayed(DIRECT_NS) * (1 + echoes * np.exp(1j * phase)) for phase in (0, 2, 4)]
        found = [gate_alike(HZ, {"it": sweep}, "auto") for sweep in sweeps]
        by_hand = [gate_alike(HZ, {"it": sweep}, TimeGate.model_validate("2 ns")).sweeps["it"] for sweep in sweeps]
        theirs = [
            windowed(sweep, each.gate.start_s, each.gate.stop_s) for sweep, each in zip(sweeps, found, strict=True)
        ]
        print(
            f"| {name} | {' | '.join(map(worst, (sweeps, [each.sweeps['it'] for each in found], by_hand, theirs)))} |"
        )


if __name__ == "__main__":
    main()
