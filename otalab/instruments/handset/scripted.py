"""The base of a user's own handset control."""

from otalab.errors import InstrumentError, OtalabError
from otalab.roles import HandsetControl
from otalab.roles.base import Playback
from otalab.roles.handset import HandsetRequest

_DONE = "done"


class ScriptedHandset(HandsetControl):
    """The base of a Python class that answers, wakes or restarts a handset. Write the methods that it can do.

    What they raise is noted in the run, which goes on. A replay does not call them.
    """

    can_be_replayed = True

    def answer(self) -> None:
        """Pick up the call that is ringing."""

    def wake(self) -> None:
        """Make the handset look for a cell now, such as by going into flight mode and out of it."""

    def restart(self) -> None:
        """Restart the handset."""

    def open(self) -> None:
        return None

    def can(self, request: HandsetRequest) -> bool:
        """Whether this control has a way to do what is asked."""
        return getattr(type(self), request) is not getattr(ScriptedHandset, request)

    def perform(self, request: HandsetRequest) -> bool:
        if not self.can(request):
            return False
        transcript = self.context.transcript
        if isinstance(transcript, Playback):
            transcript.send(self.name, request)
            outcome = transcript.take(self.name, "<")
        else:
            transcript(self.name, ">", request)
            outcome = self._outcome_of(request)
            transcript(self.name, "<", outcome)
        if outcome != _DONE:
            raise self.error(str(outcome))
        return True

    def _outcome_of(self, request: HandsetRequest) -> str:
        try:
            getattr(self, request)()
        except Exception as error:
            if isinstance(error, OtalabError) and not isinstance(error, InstrumentError):
                raise
            return " ".join(f"{type(error).__name__}: {error}".removeprefix("InstrumentError: ").split())
        return _DONE
