"""How a long task reports its progress."""

from lp_pipeline.messages import Message


class Progress:
    """Reports nothing. The command line draws a bar, and a scheduled run writes to its log."""

    def start(self, task: Message, total: int) -> None:
        """A new task of ``total`` steps begins."""

    def start_chore(self, task: Message, total: int) -> None:
        """The same for a task that nobody asked for. It explains a wait, and has no place in a command's log."""
        self.start(task, total)

    def begin(self, step: str) -> None:
        """One of its steps begins."""

    def advance(self) -> None:
        """That step is done."""

    def say(self, message: Message) -> None:
        """Something that shouldn't wait for the summary."""
