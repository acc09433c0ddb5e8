"""The check that a station's path has the ports that its chamber's probes need."""

from collections.abc import Sequence

from otalab.config.equipment import SwitchedPath
from otalab.errors import SettingError, suggest


def check_ports(name: str, path: SwitchedPath, ports: Sequence[str]) -> None:
    """Raise SettingError unless the path called `name` has all of these ports and no other."""
    for port in path:
        if port not in ports:
            raise SettingError(f"unknown key '{port}'; {suggest(port, ports)}", "paths", name, port)
    for port in ports:
        if port not in path:
            raise SettingError(f"the key '{port}' is missing", "paths", name)
