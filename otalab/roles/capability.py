"""What some drivers of a role can do and others cannot."""

from abc import ABC
from typing import Any, ClassVar

from otalab.errors import MissingCapability


class Capability(ABC):
    """Something that only some drivers of a role can do. Ask with `isinstance` or `issubclass`.

    A driver has one of its role's `optional_capabilities` as soon as it implements the methods. It gains any other
    by also subclassing it.
    """

    ability: ClassVar[str]  # completes "the driver cannot ..."

    @classmethod
    def __subclasshook__(cls, driver: type) -> Any:
        for role in driver.__mro__:
            if cls in vars(role).get("optional_capabilities", ()):
                return all(getattr(driver, name) is not getattr(role, name) for name in cls.__abstractmethods__)
        return NotImplemented


class MissingMethod(MissingCapability, AttributeError):
    """A method of a capability that the driver lacks. It is an AttributeError too, so that `hasattr` still works."""


def ability_of(capability: type) -> str:
    """What a capability, or any other class that a driver should be, lets it do: "measure a burst's power"."""
    return str(vars(capability).get("ability", f"act as a {capability.__name__}"))


def capability_with(method: str) -> type[Capability] | None:
    """The capability that a method of this name belongs to, if any."""
    for capability in Capability.__subclasses__():
        if "ability" in vars(capability) and method in capability.__abstractmethods__:
            return capability
    return None


def describe_lack(instrument: str, capability: type) -> str:
    """The words for an instrument whose driver lacks a capability."""
    return f"the driver of '{instrument}' cannot {ability_of(capability)} (it lacks {capability.__name__})"
