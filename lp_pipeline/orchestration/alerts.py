"""Tell the operator's webhook, if there is one, about a run that went wrong."""

import json
import urllib.request
from http.client import HTTPException

from lp_pipeline.messages import Message
from lp_pipeline.site import Site

TIMEOUT_SECONDS = 10


def send_alert(site: Site, problems: list[Message]) -> Message | None:
    """Post the problems as JSON, in the site's language.

    If that fails it returns a message and does not raise, so that the problems themselves are still shown.
    """
    url = site.settings.operations.webhook_url
    if not url or not problems:
        return None
    language = site.settings.site.language
    alert = {
        "site": site.root.name,
        "problems": [problem.worded(language) for problem in problems],
        "text": Message("alert.text", site=site.root.name, problems=problems).worded(language),
    }
    body = json.dumps(alert).encode()
    try:
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS).close()
    except (OSError, ValueError, HTTPException) as error:
        return Message("alert.not_sent", cause=error)
    return None
