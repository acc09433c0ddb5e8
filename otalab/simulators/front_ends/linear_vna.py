"""What the simulated VNAs without a segment table share. Each family declares all of its own commands."""

from collections.abc import Sequence

from otalab.simulators.parser import ErrorCode, Number, ScpiError

from .vna import VnaFrontEnd


class LinearVnaFrontEnd(VnaFrontEnd):
    """A VNA that sweeps from a start to a stop. A stored state holds a calibration and the sweep that it was made on.

    A sweep that goes beyond the calibration switches it off.
    """

    bandwidths_hz: Sequence[float]  # any other goes up to the next of these

    def define(self) -> None:
        self.stored_calibrations = {}
        self._defaults |= {"type": "LIN", "cw": 1e9, "output": True}
        self.room.emitters.append(self._signal_at)

    def define_sweep(self, start: str, stop: str, points: str, bandwidth: str, preset: tuple[int, float]) -> None:
        """Declare these four settings by their headers. `preset` is the points and the bandwidth after a preset."""
        lowest_hz, highest_hz = self.range_hz
        self.setting(start, "start", Number(lowest_hz, lowest_hz, highest_hz, "HZ"), lambda: self._drag("start"))
        self.setting(stop, "stop", Number(highest_hz, lowest_hz, highest_hz, "HZ"), lambda: self._drag("stop"))
        self.setting(points, "points", Number(preset[0], *self.points_range, step=1), self.sweep_changed)
        kind = Number(preset[1], self.bandwidths_hz[0], self.bandwidths_hz[-1], "HZ")
        self.setting(bandwidth, "ifbw", kind, self._round_bandwidth)

    def _drag(self, key: str) -> None:
        """The end that was set pushes the other ahead of it."""
        if self.state["start"] > self.state["stop"]:
            self.state["start"] = self.state["stop"] = self.state[key]
        self.sweep_changed()

    def _round_bandwidth(self) -> None:
        self.state["ifbw"] = next(hz for hz in self.bandwidths_hz if hz >= self.state["ifbw"])

    def sweep_changed(self) -> None:
        """Drop the last sweep's data, and a calibration that no longer holds."""
        self.traces = {}
        if self.corrected and not self.calibration_holds():
            self.corrected, self._has_dormant_calibration = False, True

    def calibration_holds(self) -> bool:
        """Whether the calibration can be applied to the sweep."""
        return not self.is_extrapolating()

    def recall_state(self, name: str) -> None:
        """Load a stored state, which was saved while it swept."""
        self.reset()
        self.load_calibration(name)
        self.state |= {"start": self.calibration.start_hz, "stop": self.calibration.stop_hz}

    def trace_number(self, number: int, count: int) -> int:
        """A header's suffix, which must be that of a trace."""
        if not 1 <= number <= count:
            raise ScpiError(ErrorCode.SUFFIX_OUT_OF_RANGE)
        return number - 1
