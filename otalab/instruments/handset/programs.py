"""A handset that programs on this computer control, such as adb."""

import shlex
import subprocess
from typing import Annotated

from pydantic import AfterValidator, Field

from otalab.config.model import Duration, Model, OneOrMany
from otalab.errors import InstrumentError
from otalab.roles.handset import HandsetRequest

from .scripted import ScriptedHandset

_MAX_MESSAGE_LENGTH = 200


def _splits(line: str) -> str:
    if not shlex.split(line):
        raise ValueError("expected a program and its arguments")
    return line


Lines = Annotated[tuple[Annotated[str, AfterValidator(_splits)], ...], OneOrMany]


class ProgramOptions(Model):
    """The station-file keys: for each request, the command lines to run in turn. No shell reads them."""

    answer: Lines = ()
    wake: Lines = ()
    restart: Lines = ()
    pause_s: Annotated[Duration, Field(le=60)] = 2  # between two lines
    timeout_s: Annotated[Duration, Field(gt=0, le=3600)] = 120  # for each


class ProgramHandset(ScriptedHandset):
    """Answers, wakes or restarts a handset with the command lines that the station file gives."""

    Options = ProgramOptions

    def can(self, request: HandsetRequest) -> bool:
        return bool(getattr(self.options, request))

    def answer(self) -> None:
        self._run(self.options.answer)

    def wake(self) -> None:
        self._run(self.options.wake)

    def restart(self) -> None:
        self._run(self.options.restart)

    def _run(self, lines: tuple[str, ...]) -> None:
        for index, line in enumerate(lines):
            if index:
                self.clock.sleep(self.options.pause_s)
            try:
                ended = subprocess.run(
                    shlex.split(line), stdin=subprocess.DEVNULL, capture_output=True, timeout=self.options.timeout_s
                )
            except subprocess.TimeoutExpired:
                raise InstrumentError(f"'{line}' did not end within {self.options.timeout_s:g} s") from None
            except OSError as error:
                raise InstrumentError(f"'{line}' cannot be run: {error.strerror}") from None
            if ended.returncode:
                said = ended.stderr.decode(errors="replace").strip()[-_MAX_MESSAGE_LENGTH:]
                raise InstrumentError(f"'{line}' ended with status {ended.returncode}. {said}")
