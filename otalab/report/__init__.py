"""What people and other programs read: the HTML report, tables and JUnit XML."""

from otalab.engine.run import Run

from .junit import write_junit
from .page import write_page
from .tables import write_csv, write_xlsx


def write_reports(run: Run) -> None:
    write_csv(run, run.folder / "results.csv")
    write_xlsx(run, run.folder / "results.xlsx")
    write_junit(run, run.folder / "junit.xml")
    write_page(run, run.folder / "report.html")
