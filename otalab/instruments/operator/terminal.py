"""A person who confirms each step at the terminal."""

from otalab.roles import Operator, Setup


class TerminalOperator(Operator):
    """The operator of a real station: each manual step is asked for, and waits for its confirmation."""

    def open(self) -> None:
        return None

    def reset(self) -> None:
        """There is no state to clear."""

    def make_safe(self) -> None:
        """There is nothing to switch off."""

    def perform(self, setup: Setup, instruction: str) -> None:
        self.context.transcript(self.name, ">", instruction)
        self.context.prompter.ask(instruction)
        self.context.transcript(self.name, "<", "done")
