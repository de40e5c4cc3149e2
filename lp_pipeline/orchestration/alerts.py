"""Tell the operator's webhook, if there is one, what went wrong. What it did not get is kept, and sent again."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from lp_pipeline.errors import UserError, describe_error
from lp_pipeline.messages import Message, StoredMessage
from lp_pipeline.orchestration.webhooks import Alert, post_alert
from lp_pipeline.site import Site
from lp_pipeline.site.settings_file import declared_language, declared_webhook, load_settings
from lp_pipeline.site.site import SETTINGS_FILE
from lp_pipeline.store.files import digest, write_text

KEPT_ALERTS = 20


class Undelivered(BaseModel):
    """An alert that the webhook did not accept."""

    raised_at: datetime
    problems: list[StoredMessage]
    why: StoredMessage


def _folder(root: Path) -> Path:
    """A file for each alert, so that a sensor and a run can both write without a lock."""
    return root / "store" / "alerts"


def undelivered_alerts(root: Path) -> dict[Path, Undelivered]:
    """Oldest first."""
    found = {}
    for path in sorted(_folder(root).glob("[0-9]*.json")):
        with suppress(FileNotFoundError):  # another process has just delivered it
            found[path] = Undelivered.model_validate_json(path.read_bytes())
    return found


def _keep(root: Path, problems: list[Message], why: Message) -> None:
    now = datetime.now().astimezone()
    alert = Undelivered(raised_at=now, problems=problems, why=why)
    write_text(_folder(root) / f"{now.timestamp():.6f}.json", alert.model_dump_json())
    for path in list(undelivered_alerts(root))[:-KEPT_ALERTS]:
        path.unlink(missing_ok=True)


def _has_lost_its_webhook(root: Path) -> bool:
    """Whether faulty settings name no address. The fault may be in it, so kept alerts wait until that is mended."""
    path = root / SETTINGS_FILE
    try:
        load_settings(path)
    except (UserError, OSError):
        return declared_webhook(path).webhook_url is None
    return False


def send_alert(root: Path, problems: list[Message]) -> Message | None:
    """Post the problems of the site at ``root`` in its language, along with any that earlier alerts failed to bring.

    It works even if the settings can't be loaded. If the alert isn't delivered it returns a message and does not
    raise, so that the problems themselves are still shown.
    """
    backlog = undelivered_alerts(root)
    if not problems and not backlog:
        return None
    if _has_lost_its_webhook(root):
        return None
    late = [
        Message("alert.late", at=f"{alert.raised_at:%Y-%m-%d %H:%M}", problem=problem)
        for alert in backlog.values()
        for problem in alert.problems
        if problem not in problems
    ]
    why = _post(root, [*problems, *late])
    with suppress(OSError):  # the disk may be what failed
        if why is None:
            for path in backlog:
                path.unlink(missing_ok=True)
        elif problems:
            _keep(root, problems, why)
    return Message("alert.not_delivered", why=why) if why else None


def _post(root: Path, problems: list[Message]) -> Message | None:
    operations = declared_webhook(root / SETTINGS_FILE)
    if operations.webhook_url is None:
        return None
    language = declared_language(root / SETTINGS_FILE) or "en"
    text = Message("alert.text", site=root.name, problems=problems).worded(language)
    return post_alert(Alert(root.name, [problem.worded(language) for problem in problems], text), operations)


def alert_on(error: Exception, root: Path, others: Sequence[Message] = ()) -> None:
    """Send an alert about an error that is on its way up. If that fails too, a note on the error says so."""
    if trouble := send_alert(root, [describe_error(error), *others]):
        error.add_note(trouble.worded(declared_language(root / SETTINGS_FILE) or "en"))


def open_or_alert(root: Path) -> Site:
    """Open a site from Dagster, which tries every half minute. So each fault raises one alert, until it is mended."""
    last_fault = _folder(root) / "last_fault.stamp"
    try:
        site = Site.open(root)
    except Exception as error:
        fault = digest(str(error))
        is_known = last_fault.exists() and last_fault.read_text() == fault
        if (root / SETTINGS_FILE).is_file() and not is_known:
            alert_on(error, root)
            write_text(last_fault, fault)
        raise
    if last_fault.exists():
        last_fault.unlink(missing_ok=True)
    return site
