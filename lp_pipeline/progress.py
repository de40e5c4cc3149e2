"""How a long task reports its progress."""

from lp_pipeline.messages import Message


class Progress:
    """Reports nothing. The command line draws a bar, and a scheduled run writes to its log."""

    def start(self, task: Message | str, total: int) -> None:
        """A new task of ``total`` steps begins."""

    def begin(self, step: str) -> None:
        """One of its steps begins."""

    def advance(self) -> None:
        """That step is done."""

    def say(self, message: Message | str) -> None:
        """Something that shouldn't wait for the summary."""
