"""How long work reports where it is."""


class Progress:
    """Reports nothing. The command line draws a bar, and a scheduled run writes to its log."""

    def start(self, task: str, total: int) -> None:
        """A new task of ``total`` steps begins."""

    def begin(self, step: str) -> None:
        """One of its steps begins."""

    def advance(self) -> None:
        """That step is done."""

    def say(self, message: str) -> None:
        """Something that shouldn't wait for the summary."""
