"""Messages and progress, on standard error. Users' text is never read as markup."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console

from lp_pipeline.cli.language import language_choice
from lp_pipeline.messages import Message
from lp_pipeline.progress import Progress

LONG_TASK_STEPS = 200
# Control characters other than the line break, and those that reverse the direction of text.
CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

messages = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def printable(text: str) -> str:
    """Text with its control characters written out as JSON and TOML write them, so that a terminal obeys none."""
    return CONTROL_CHARACTERS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def worded(message: Message | str) -> str:
    """A message in the language of this command, safe to print."""
    return printable(Message.from_data(message).worded(language_choice.spoken))


def say(message: Message | str, style: str | None = None) -> None:
    messages.print(worded(message), style=style)


class _Bar(Progress):
    """A bar on a terminal. In a log, a line for each tenth of a long task."""

    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display
        self._task = display.add_task("", visible=False, step="")
        self._name = ""
        self._done = 0
        self._total = 0

    def start(self, task: Message, total: int) -> None:
        self._name = worded(task)
        self._done = 0
        self._total = total
        self._display.reset(self._task, total=total, description=self._name, visible=total > 0, step="")

    def start_chore(self, task: Message, total: int) -> None:
        self.start(task, total)
        self._total = 0

    def begin(self, step: str) -> None:
        self._display.update(self._task, step=printable(step))

    def advance(self) -> None:
        self._done += 1
        self._display.advance(self._task)
        if messages.is_terminal or self._total < LONG_TASK_STEPS:
            return
        if self._done % (self._total // 10) == 0:
            say(Message("command.progress", task=self._name, done=self._done, total=self._total))

    def say(self, message: Message) -> None:
        say(message)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    columns = (
        rich.progress.TextColumn("{task.description}"),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TextColumn("{task.fields[step]}", markup=False),
    )
    display = rich.progress.Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal)
    with display:
        yield _Bar(display)
