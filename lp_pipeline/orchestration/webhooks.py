"""Post to a chat robot or a plain JSON hook, and tell from the reply whether the message arrived."""

import base64
import hmac
import json
import re
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from lp_pipeline.messages import Message
from lp_pipeline.settings import Operations

TIMEOUT_SECONDS = 10
READ_REPLY_BYTES = 65_536
SHOWN_REPLY_CHARACTERS = 300
SHORTEST_TOKEN = 8
CUT_MARK = " ..."

KIND_BY_HOST = {
    "qyapi.weixin.qq.com": "wecom",
    "oapi.dingtalk.com": "dingtalk",
    "open.feishu.cn": "feishu",
    "open.larksuite.com": "feishu",
    "hooks.slack.com": "slack",
}
KIND_BY_PATH = {
    r"/cgi-bin/webhook/send$": "wecom",
    r"/robot/send$": "dingtalk",
    r"/open-apis/bot/v2/hook/": "feishu",
    r"/services/T\w+/B\w+/": "slack",
}
"""A company's own installation, or a relay out of its network, has another host but the same path."""


class Alert(NamedTuple):
    """The plain JSON hook's payload. Chat robots get only the text."""

    site: str
    problems: list[str]
    text: str


class Post(NamedTuple):
    url: str
    body: dict[str, Any]


def _cut(text: str, most_bytes: int) -> str:
    """A robot refuses a long message outright, so it gets the beginning."""
    encoded = text.encode()
    if len(encoded) <= most_bytes:
        return text
    return encoded[: most_bytes - len(CUT_MARK)].decode(errors="ignore") + CUT_MARK


def _signature(key: str, message: str) -> str:
    return base64.b64encode(hmac.digest(key.encode(), message.encode(), "sha256")).decode()


def _json_post(alert: Alert, url: str, secret: str | None) -> Post:
    return Post(url, {"site": alert.site, "problems": alert.problems, "text": alert.text})


def _wecom_post(alert: Alert, url: str, secret: str | None) -> Post:
    return Post(url, {"msgtype": "text", "text": {"content": _cut(alert.text, 2048)}})


def _dingtalk_post(alert: Alert, url: str, secret: str | None) -> Post:
    if secret:
        milliseconds = int(time.time() * 1000)
        signed = urlencode({"timestamp": milliseconds, "sign": _signature(secret, f"{milliseconds}\n{secret}")})
        separator = "&" if "?" in url else "?"
        url = url + separator + signed
    return Post(url, {"msgtype": "text", "text": {"content": _cut(alert.text, 4000)}})


def _feishu_post(alert: Alert, url: str, secret: str | None) -> Post:
    # Feishu reads <at> in plain text as a mention, and a file's name must not page a whole group.
    text = alert.text.replace("<at", "< at")
    body: dict[str, Any] = {"msg_type": "text", "content": {"text": _cut(text, 8000)}}
    if secret:
        seconds = int(time.time())
        body["timestamp"] = str(seconds)
        body["sign"] = _signature(f"{seconds}\n{secret}", "")
    return Post(url, body)


def _slack_post(alert: Alert, url: str, secret: str | None) -> Post:
    # Slack reads &, < and > as markup even with mrkdwn off.
    return Post(url, {"text": escape(_cut(alert.text, 4000), quote=False), "mrkdwn": False})


def _fields(reply: str) -> dict[str, Any]:
    """The reply as a JSON object, or no fields if it is anything else."""
    try:
        parsed = json.loads(reply)
    except ValueError:
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _names_no_error(reply: str) -> bool:
    """A plain hook may answer anything. But it may be a robot behind a relay, which refuses in a 200 reply."""
    fields = _fields(reply)
    return fields.get("errcode") in (None, 0, "0") and fields.get("ok") is not False


def _has_errcode_zero(reply: str) -> bool:
    return _fields(reply).get("errcode") in (0, "0")


def _has_code_zero(reply: str) -> bool:
    fields = _fields(reply)
    return fields.get("code", fields.get("StatusCode")) == 0


def _says_ok(reply: str) -> bool:
    return reply.strip() == "ok"


@dataclass(frozen=True)
class Service:
    post: Callable[[Alert, str, str | None], Post]
    is_accepted: Callable[[str], bool]
    """Judges the body of a 2xx reply."""


SERVICES = {
    "json": Service(_json_post, _names_no_error),
    "wecom": Service(_wecom_post, _has_errcode_zero),
    "dingtalk": Service(_dingtalk_post, _has_errcode_zero),
    "feishu": Service(_feishu_post, _has_code_zero),
    "slack": Service(_slack_post, _says_ok),
}


class _EveryReply(urllib.request.HTTPErrorProcessor):
    """Hands back each reply as it came. urllib would follow a redirect with a GET, which drops the alert."""

    def http_response(self, request: Any, response: Any) -> Any:
        return response

    https_response = http_response


def _exchange(post: Post) -> tuple[int, str]:
    """The status and body of the reply."""
    body = json.dumps(post.body, ensure_ascii=False).encode(errors="replace")
    request = urllib.request.Request(post.url, body, {"Content-Type": "application/json; charset=utf-8"})
    with urllib.request.build_opener(_EveryReply).open(request, timeout=TIMEOUT_SECONDS) as reply:
        return reply.status, reply.read(READ_REPLY_BYTES).decode(errors="replace")


def _without_secrets(text: str, url: str, secret: str | None) -> str:
    """One short line of a reply or an error. Either may quote the address, with which anyone could post."""
    parts = urlsplit(url)
    values = [value for _, value in parse_qsl(parts.query)]
    tokens = [token for token in (*parts.path.split("/"), *values) if len(token) >= SHORTEST_TOKEN]
    for hidden in (url, parts.query, parts.path.strip("/"), *tokens, parts.password, secret):
        if hidden:
            text = text.replace(hidden, "***")
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(printable.split())[:SHOWN_REPLY_CHARACTERS]


def _kind_of(url: str) -> str:
    parts = urlsplit(url)
    by_path = (kind for pattern, kind in KIND_BY_PATH.items() if re.search(pattern, parts.path))
    return KIND_BY_HOST.get(parts.hostname or "") or next(by_path, "json")


def post_alert(alert: Alert, operations: Operations) -> Message | None:
    """Post to ``webhook_url``. Returns why the alert did not arrive, or None if it did."""
    url = operations.webhook_url
    assert url is not None
    secret = operations.webhook_secret
    try:
        kind = operations.webhook_kind or _kind_of(url)
    except ValueError:
        return Message("alert.bad_address")
    service = SERVICES[kind]
    try:
        status, reply = _exchange(service.post(alert, url, secret))
    except (OSError, ValueError, HTTPException) as error:
        return Message("alert.no_reply", cause=_without_secrets(str(error), url, secret))
    if 200 <= status < 300 and service.is_accepted(reply):
        return None
    shown = _without_secrets(reply, url, secret)
    if 300 <= status < 400:
        return Message("alert.redirected", status=status, reply=shown)
    return Message("alert.refused", kind=kind, status=status, reply=shown)
