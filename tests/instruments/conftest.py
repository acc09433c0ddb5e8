from contextlib import ExitStack

import pytest
from rigs import open_rig

from otalab.instruments import plain_session


@pytest.fixture
def rig(tmp_path):
    """Opens a rig: `rig("switch", entry, paths)`."""
    with ExitStack() as stack:
        yield lambda *arguments, **keywords: stack.enter_context(open_rig(tmp_path, *arguments, **keywords))


@pytest.fixture(autouse=True)
def _short_wait_for_stale_replies(monkeypatch):
    monkeypatch.setattr(plain_session, "_QUIET_S", 0.005)
