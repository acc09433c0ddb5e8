"""`--forbid-skips` fails a test that skips for want of a package or a browser, as CI must have them all.

PYTEST_DONT_REWRITE
"""

import pytest

NO_REFERENCE_DATA = "the third-party reference data is not beside the checkout"


def pytest_addoption(parser):
    parser.addoption(
        "--forbid-skips", action="store_true", help="fail tests that skip for want of a package or browser"
    )


def fail_if_skipped(report, config):
    """Only the reference data may be missing, since it cannot be installed."""
    if report.skipped and config.getoption("--forbid-skips") and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        if NO_REFERENCE_DATA not in reason:
            report.outcome, report.longrepr = "failed", f"No test may skip here. {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector.config)
