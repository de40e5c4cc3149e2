"""The command that starts Dagster."""

import os
import socket
import sys
from typing import Annotated

import typer

from lp_pipeline.cli.console import say
from lp_pipeline.cli.options import SiteOption, open_site
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message

LOOPBACK = "127.0.0.1"


def ui(
    site: SiteOption = None, port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000
) -> None:
    """Start the Dagster UI, and the daemon that runs the schedule and the sensor."""
    from lp_pipeline.orchestration.instance import dagster_home

    opened = open_site(site)
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise UserError(Message("command.port_unusable", port=port, cause=cause)) from None
    home = dagster_home(opened)
    environment = os.environ | {"LP_SITE": str(opened.root), "DAGSTER_HOME": str(home)}
    say(Message("command.ui_starting", address=f"http://{LOOPBACK}:{port}"))
    # Dagster reads .env and dagster.yaml from its working folder, and those of another site must not apply.
    os.chdir(home)
    command = f"-m dagster dev -m lp_pipeline.definitions -h {LOOPBACK} -p {port} --log-level warning".split()
    os.execve(sys.executable, [sys.executable, "-W", "ignore:Function `dev_command`", *command], environment)
