"""The sweeps behind a calibration by efficiency, so that a gate can be applied to them as it is to the DUT's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otalab.analysis.sphere import Weights
from otalab.analysis.substitution import losses_by_efficiency_db
from otalab.calibration import SAME_FREQUENCY_HZ, Calibration
from otalab.config.station import POLARISATIONS
from otalab.pattern import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class ReferenceSphere:
    """The reference antenna's sweeps, indexed [port, direction, frequency]: its boresight, and then ring by ring."""

    sweeps: ComplexArray
    theta_deg: FloatArray
    weights: Weights

    @classmethod
    def of(cls, calibration: Calibration, path: str, frequencies_hz: Sequence[float]) -> ReferenceSphere | None:
        """That of a calibration which holds each of these frequencies; None if its readings have no phases."""
        settings = calibration.method["settings"]
        columns = np.searchsorted(settings["frequencies"], np.subtract(frequencies_hz, SAME_FREQUENCY_HZ))
        ports, theta_deg = [], set[float]()
        for port in POLARISATIONS:
            values = {}
            for reading in calibration.readings:
                key = reading["key"]
                if (key.get("path"), key.get("polarisation")) == (path, port):
                    values[key.get("theta_deg", -1), key.get("phi_deg")] = reading["value"]  # the boresight goes first
            if not all("phase_deg" in value for value in values.values()):
                return None
            ports.append([_ratios(values[at]["level_db"], values[at]["phase_deg"])[columns] for at in sorted(values)])
            theta_deg |= {ring_deg for ring_deg, _ in values if ring_deg >= 0}
        return cls(np.array(ports), np.array(sorted(theta_deg)), settings["weights"])

    def change(self, before: ComplexArray, after: ComplexArray) -> ComplexArray:
        """The factor on each port's transfer, indexed [port, frequency], if its sweeps change so."""
        turn = np.exp(1j * np.angle(after[:, 0] / before[:, 0]))
        return np.asarray(turn * 10 ** ((self._losses_db(before) - self._losses_db(after)) / 20), dtype=complex)

    def _losses_db(self, sweeps: ComplexArray) -> FloatArray:
        """Each port's loss, but for what does not depend on the sweeps."""
        powers = np.abs(sweeps[:, 1:].reshape(len(POLARISATIONS), self.theta_deg.size, -1, sweeps.shape[-1])) ** 2
        by_frequency = np.moveaxis(powers, -1, 0)
        return np.array(
            [losses_by_efficiency_db(0, 0, self.theta_deg, (a, b), self.weights) for a, b in by_frequency]
        ).T


def _ratios(level_db: Sequence[float], phase_deg: Sequence[float]) -> ComplexArray:
    return np.asarray(10 ** (np.array(level_db) / 20) * np.exp(1j * np.radians(phase_deg)), dtype=complex)
