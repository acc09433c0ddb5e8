"""A procedure that needs no instrument, and reports whatever it is told to."""

import numpy as np

from otalab import Dut, Flag, Needs, Outcome, Procedure, Result
from otalab.config.model import Name
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Check, Series
from otalab.pattern import Pattern
from otalab.results import Limit

MARKUP = "</style></script><img src=x onerror=alert(1)>\"'{{7*7}}"
FORMULA = '=HYPERLINK("x","µ & <b>")'


class Stated(Procedure):
    dut: Dut = Dut(name="sample", size_m=0.1)
    value_dbm: float = 20
    lowest_dbm: float | None = None
    words: Name = "plain"
    check_passes: bool = True
    breaks: bool = False
    further_lowest_dbm: float | None = None

    def needs(self, station):
        return Needs(())

    def acquire(self, bench, recorder):
        recorder.take(lambda: {"power_dbm": self.value_dbm}, step="only")

    def analyse(self, readings, calibration, station):
        if self.breaks:
            raise MeasurementError(f"broken: {self.words}")
        result = Result("spur", self.value_dbm, "dBm", 1e9, {"beam": self.words}, flags=(Flag("note", self.words),))
        further = Result("spur_floor", self.value_dbm - 30, "dBm", 1e9, derived=True)
        return Outcome(
            [
                result if self.lowest_dbm is None else result.judged(Limit(lower=self.lowest_dbm)),
                further if self.further_lowest_dbm is None else further.judged(Limit(lower=self.further_lowest_dbm)),
            ],
            charts=[Chart(self.words, self.words, self.words, [Series(self.words, [1, 2], [3, 4])])],
            checks=[Check("Stirring", f"{self.value_dbm:g} {self.words}", "> 0", self.check_passes)],
            method=f"clause 9: {self.words}",
        )


class OfTheSite(Stated):
    """With no DUT or position, a count against a limit that has no margin, and two patterns at one frequency."""

    def labels(self):
        return {}

    def analyse(self, readings, calibration, station):
        results = [Result("samples", 640, "", 2e9, verdict="pass", limit=Limit(lower=250))]
        results += [Result("eirp", level, "dBm", 1e9, {"beam": beam}) for beam, level in (("low", 3), ("high", 43))]
        grid_deg = np.arange(0, 181.0, 60), np.arange(0, 360.0, 60)
        return Outcome(results, [Pattern("eirp", *grid_deg, *np.full((2, 4, 6), level), 1e9) for level in (0.0, 40.0)])


class Switched(Stated):
    def needs(self, station):
        return Needs({"switch"})

    def acquire(self, bench, recorder):
        super().acquire(bench, recorder)
        recorder.incident("a contact bounced")
