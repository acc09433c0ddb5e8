"""What people and other programs read: the HTML report, tables and JUnit XML."""

from otalab.engine.run import Run

from .junit import write_junit
from .page import write_page
from .tables import write_csv, write_xlsx


def write_reports(run: Run) -> None:
    """Write report.html, junit.xml, results.csv and results.xlsx into the run's folder.

    The tables come last: one that is open in a spreadsheet cannot be replaced, and must not cost the others.
    """
    write_page(run, run.folder / "report.html")
    write_junit(run, run.folder / "junit.xml")
    write_csv(run, run.folder / "results.csv")
    write_xlsx(run, run.folder / "results.xlsx")
