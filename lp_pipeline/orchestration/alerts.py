"""Tell the operator's webhook, if there is one, about a run that went wrong."""

import json
import urllib.request
from http.client import HTTPException

from lp_pipeline.site import Site

TIMEOUT_SECONDS = 10


def send_alert(site: Site, problems: list[str]) -> str | None:
    """Post the problems as JSON. Returns a message if that fails, which must not hide the problems themselves."""
    url = site.settings.operations.webhook_url
    if not url or not problems:
        return None
    text = f"lp-pipeline at {site.root.name}: " + "\n".join(problems)
    body = json.dumps({"site": site.root.name, "problems": problems, "text": text}).encode()
    try:
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS).close()
    except (OSError, ValueError, HTTPException) as error:
        return f"The webhook could not be called ({error}). Check operations.webhook_url."
    return None
