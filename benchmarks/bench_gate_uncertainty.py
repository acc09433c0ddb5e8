"""Whether a gate's flags and its row of the budget tell how wrong a gated gain is.

Each case draws a span, a DUT, a room with up to 12 echoes, noise and a gate. The reference antenna has another delay
than the DUT, and sees the echoes with other phases. The error is that of their ratio, over the inner 80 % of the span.
"""

from collections import defaultdict

import numpy as np

from otalab.analysis.gating import gate_alike, is_near_edge
from otalab.config.time_gate import TimeGate

CASES = 400
SEED = 2027  # no threshold of the gate was chosen on this seed's cases


def antenna(rng: np.random.Generator, hz: np.ndarray) -> np.ndarray:
    """A broad, a ringing, a dual-band or a dispersive one."""

    def resonance(share: float, quality: float) -> np.ndarray:
        at_hz = hz[0] + share * np.ptp(hz)
        return 1 / (1 + 1j * quality * (hz / at_hz - at_hz / hz))

    return [
        resonance(rng.uniform(0.3, 0.7), rng.uniform(0.5, 3)),
        resonance(rng.uniform(0.3, 0.7), rng.uniform(5, 30)),
        resonance(0.25, rng.uniform(4, 15)) - resonance(0.75, rng.uniform(4, 15)),
        np.exp(-1j * rng.uniform(5, 20) * np.log(hz / hz[0])),
    ][rng.integers(4)]


def case(rng: np.random.Generator) -> tuple[str, np.ndarray, np.ndarray]:
    """What the flags say, and at each frequency the error and the gate's expanded uncertainty in dB."""
    start_hz, span_hz = rng.choice([0.8e9, 1.5e9, 2e9, 5e9]), rng.choice([0.5e9, 1e9, 1.5e9, 3e9])
    hz = np.linspace(start_hz, start_hz + span_hz, rng.choice([101, 201]))
    first_s, count = rng.uniform(2.5, 10) / span_hz, rng.choice([1, 3, 12])
    echoes = np.exp(-2j * np.pi * np.outer(first_s + np.append(0, rng.uniform(0, 15e-9, count - 1)), hz))
    echoes *= 10 ** (rng.uniform(-30, -18) / 20) / np.sqrt(count)
    truths, sweeps = {"DUT": antenna(rng, hz) * start_hz / hz, "reference": (start_hz / hz) ** 0.6 + 0j}, {}
    for name, truth in truths.items():
        truth *= np.exp(-2j * np.pi * hz * rng.uniform(20e-9, 80e-9))
        noise = 10 ** (rng.uniform(-80, -50) / 20) * ([1, 1j] @ rng.normal(size=(2, hz.size)))
        sweeps[name] = truth * (1 + np.exp(2j * np.pi * rng.random(count)) @ echoes) + noise
    by_hand = TimeGate(start=-1.001 / span_hz, stop=max(1 / span_hz, first_s * rng.uniform(0.3, 0.7)))

    gated = gate_alike(hz, sweeps, "auto" if rng.random() < 0.6 else by_hand, size_m=0.1)
    ratio = gated.sweeps["DUT"] / gated.sweeps["reference"] * truths["reference"] / truths["DUT"]
    unmet = {condition.kind for condition in gated.conditions if not condition.met}
    flags = "Cannot pass" if "validity" in unmet else "Flagged, and judged" if unmet else "No flag"
    amid = ~is_near_edge(hz)
    return flags, np.abs(20 * np.log10(np.abs(ratio)))[amid], 1.96 * gated.uncertainty_db("reference")[amid]


def main() -> None:
    rng, by_flags = np.random.default_rng(SEED), defaultdict(list)
    for _ in range(CASES):
        flags, *figures_db = case(rng)
        by_flags[flags].append(figures_db)
    print("| Flags | Cases | Worst error, median case | Worst error, worst case | Within the row |")
    for flags, cases in sorted(by_flags.items(), reverse=True):
        worst_db = [errors_db.max() for errors_db, _ in cases]
        within = np.mean([np.mean(errors_db < expanded_db) for errors_db, expanded_db in cases])
        print(f"| {flags} | {len(cases)} | {np.median(worst_db):.2f} dB | {max(worst_db):.2f} dB | {within:.0%} |")


if __name__ == "__main__":
    main()
