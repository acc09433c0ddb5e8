"""The base of every driver that talks over VISA."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from otalab.config.model import Duration, Model
from otalab.roles import Context, Identity, Instrument

from .link import check_resource
from .session import Dialect, ScpiSession

RESET_TIMEOUT_S = 60.0


class ScpiOptions(Model):
    timeout_s: Annotated[Duration, Field(gt=0, le=3600)] = 10


class ScpiDriver(Instrument):
    Options: ClassVar[type[Model]] = ScpiOptions
    needs_resource = True
    dialect: Dialect

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = ScpiSession(context, self.dialect, options.timeout_s)

    @classmethod
    def check_resource(cls, resource: str) -> None:
        check_resource(resource)

    def open(self) -> Identity:
        return self.scpi.open()

    def close(self) -> None:
        self.scpi.close()

    def preset(self, command: str = "*RST") -> None:
        """Forget the last user's errors and settings."""
        self.scpi.write("*CLS")
        self.scpi.set(command, timeout_s=max(RESET_TIMEOUT_S, self.options.timeout_s))
