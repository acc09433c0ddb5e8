import pytest

import otalab
from otalab import roles


@pytest.mark.parametrize("module", [otalab, roles])
def test_every_exported_name_is_there_and_listed(module):
    for name in module.__all__:
        assert getattr(module, name) is not None and name in dir(module)


def test_every_role_and_capability_is_exported():
    assert {cls.__name__ for cls in (*roles.ROLES.values(), *roles.CAPABILITIES)} <= set(roles.__all__)
