"""The base of every driver that talks over VISA."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from otalab.config.model import Duration, Model
from otalab.roles import Context, Identity, Instrument

from .link import SerialSettings, check_resource
from .session import Dialect, ScpiSession

RESET_TIMEOUT_S = 60.0


class ScpiOptions(Model):
    timeout_s: Annotated[Duration, Field(gt=0, le=3600)] = 10
    serial: dict[str, Any] = Field(default_factory=dict)  # for a serial port, in place of the family's own

    @field_validator("serial")
    @classmethod
    def _only_those_given(cls, given: dict[str, Any]) -> dict[str, Any]:
        return SerialSettings.model_validate(given).model_dump(exclude_unset=True)


class ScpiDriver(Instrument):
    Options: ClassVar[type[Model]] = ScpiOptions
    needs_resource = True
    dialect: Dialect

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        dialect = replace(self.dialect, serial=self.dialect.serial.model_copy(update=options.serial))
        self.scpi = ScpiSession(context, dialect, options.timeout_s)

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
