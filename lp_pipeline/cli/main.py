"""The ``lp-pipeline`` program. Commands import Dagster and the solvers only when they need them."""

import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from lp_pipeline.cli.console import say
from lp_pipeline.cli.importing import collection_paused
from lp_pipeline.cli.language import language_choice
from lp_pipeline.errors import describe_error, explain_error
from lp_pipeline.messages import Message

with collection_paused():
    from lp_pipeline.cli import bill, curtail, demo, files, history, operate, pay, plan, reread, results, status, ui

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
COMMANDS = (
    demo.demo,
    operate.init,
    operate.run,
    status.status,
    history.withdraw,
    history.confirm,
    history.erase,
    reread.reread,
    ui.ui,
    results.query,
    results.report,
    results.explain,
    bill.bill,
    curtail.curtail,
    plan.plan,
    pay.pay,
    results.evaluate,
    files.inspect,
    files.portrait,
    files.select,
)
for command in COMMANDS:
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("lp-pipeline"))
        raise typer.Exit


@app.callback()
def _program(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Nightly load analytics: portraits, cost allocation, demand response and charger screening."""
    language_choice.start_command()


def main() -> None:
    gc.freeze()  # what the imports made is no garbage, and need not be searched again
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        app(prog_name="lp-pipeline")
    except Exception as error:
        if os.environ.get("LP_DEBUG"):
            raise
        say(describe_error(error), "red")
        for note in getattr(error, "__notes__", ()):
            say(note, "yellow")
        if explain_error(error) is None:
            say(Message("command.debug_hint"))
        sys.exit(1)
    finally:
        gc.freeze()  # or Python would spend up to a second looking for garbage on its way out
