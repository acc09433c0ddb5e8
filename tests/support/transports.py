"""Runs the drivers' contracts over the other transports as well as over raw sockets."""

import pytest

OTHERS = ("vxi11", "hislip", "serial")
chosen = {}  # the keys that the rigs add to their stations' `simulation`


def pytest_addoption(parser):
    parser.addoption("--transport", choices=OTHERS, help="Reach every rig's simulator in this way.")


@pytest.fixture(autouse=True)
def transport(request):
    """How this test's rigs are reached. Parametrize it indirectly to choose."""
    name = getattr(request, "param", request.config.getoption("--transport"))
    chosen.update({"transport": name} if name else {})
    yield name
    chosen.clear()
