"""Each service gets the request that it documents, and only its documented success counts as delivered."""

import base64
import hashlib
import hmac
import time
from urllib.parse import parse_qs, urljoin, urlsplit

import pytest

from benchmarks.sites import write_settings
from lp_pipeline import build_definitions
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration import webhooks
from lp_pipeline.orchestration.alerts import KEPT_ALERTS, send_alert, undelivered_alerts
from lp_pipeline_tests.support.hooks import TOKEN
from lp_pipeline_tests.support.processes import free_port
from lp_pipeline_tests.support.sites import MONDAY

TEXT = "lp-pipeline at north: a <b> & c"
ERRCODE_OK = '{"errcode":0,"errmsg":"ok"}'
WRONG_TYPE = '{"errcode":40008,"errmsg":"invalid message type"}'
SUCCESS = {
    "json": "",
    "wecom": ERRCODE_OK,
    "dingtalk": ERRCODE_OK,
    "feishu": '{"StatusCode":0,"StatusMessage":"success","code":0,"data":{},"msg":"success"}',
    "slack": "ok",
}
REQUESTS = {
    "json": {"site": "north", "problems": ["a <b> & c"], "text": TEXT},
    "wecom": {"msgtype": "text", "text": {"content": TEXT}},
    "dingtalk": {"msgtype": "text", "text": {"content": TEXT}},
    "feishu": {"msg_type": "text", "content": {"text": TEXT}},
    "slack": {"text": "lp-pipeline at north: a &lt;b&gt; &amp; c", "mrkdwn": False},
}


@pytest.fixture
def root(tmp_path):
    return tmp_path / "north"


def alert(root, webhook, kind, more="", text="a <b> & c"):
    write_settings(root, MONDAY, webhook.settings(f'webhook_kind = "{kind}"\n{more}' if kind else more))
    return send_alert(root, [Message("verbatim", text=text)])


@pytest.mark.parametrize("kind", REQUESTS)
def test_each_service_gets_its_own_request(root, webhook, kind):
    webhook.answer(200, SUCCESS[kind])
    assert alert(root, webhook, kind) is None
    assert webhook.posts == [REQUESTS[kind]]


def test_the_host_tells_the_service_unless_the_settings_do(root, webhook, monkeypatch):
    monkeypatch.setitem(webhooks.KIND_BY_HOST, "127.0.0.1", "wecom")
    webhook.answer(200, ERRCODE_OK)
    alert(root, webhook, None)
    alert(root, webhook, "json")
    assert webhook.posts == [REQUESTS["wecom"], REQUESTS["json"]]


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("wecom", "/cgi-bin/webhook/send?key=1"),
        ("dingtalk", "/relay/robot/send?access_token=1"),
        ("feishu", "/open-apis/bot/v2/hook/1"),
        ("slack", "/services/T01/B01/1"),
        ("json", "/services/alerts"),
    ],
)
def test_on_another_host_the_path_tells_the_service(root, webhook, kind, path):
    write_settings(root, MONDAY, f'[operations]\nwebhook_url = "{urljoin(webhook.url, path)}"')
    webhook.answer(200, SUCCESS[kind])
    assert send_alert(root, [Message("verbatim", text="a <b> & c")]) is None
    assert webhook.posts == [REQUESTS[kind]]


@pytest.mark.parametrize(
    ("kind", "status", "reply"),
    [
        (None, 200, WRONG_TYPE),
        (None, 500, "broken"),
        ("wecom", 200, WRONG_TYPE),
        ("wecom", 200, "<html>Sign in to the proxy</html>"),
        ("dingtalk", 200, '{"errcode":310000,"errmsg":"sign not match"}'),
        ("feishu", 200, '{"code":9499,"msg":"Bad Request","data":{}}'),
        ("feishu", 200, "[]"),
        ("slack", 404, "channel_not_found"),
        ("slack", 200, "<html>Sign in to the proxy</html>"),
    ],
)
def test_a_refusal_is_reported_with_the_reply(root, webhook, kind, status, reply):
    webhook.answer(status, reply)
    assert f'HTTP {status}, "{reply}"' in str(alert(root, webhook, kind))


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_is_not_a_delivery(root, webhook, status):
    webhook.answer(status, "Moved")
    assert f'redirect (HTTP {status}, "Moved")' in str(alert(root, webhook, None))


def test_a_long_alert_is_cut_to_what_wecom_takes(root, webhook):
    alert(root, webhook, "wecom", text="电" * 1000)
    content = webhook.posts[0]["text"]["content"]
    assert 2040 < len(content.encode()) <= 2048
    assert content.endswith("电 ...")


def signature(key, message):
    return base64.b64encode(hmac.new(key.encode(), message.encode(), hashlib.sha256).digest()).decode()


def test_robots_that_check_signatures_get_them(root, webhook):
    alert(root, webhook, "dingtalk", 'webhook_secret = "SECabc"')
    query = {name: value for name, (value,) in parse_qs(urlsplit(webhook.paths[0]).query).items()}
    assert query["key"] == TOKEN
    assert int(query["timestamp"]) / 1000 == pytest.approx(time.time(), abs=600)
    assert query["sign"] == signature("SECabc", f"{query['timestamp']}\nSECabc")

    alert(root, webhook, "feishu", 'webhook_secret = "SECabc"')
    body = webhook.posts[1]
    assert int(body["timestamp"]) == pytest.approx(time.time(), abs=600)
    assert body["sign"] == signature(f"{body['timestamp']}\nSECabc", "")


def test_an_undelivered_alert_is_said_kept_and_sent_again(root, webhook, cli):
    write_settings(root, MONDAY, webhook.settings())
    webhook.answer(200, f'{{"errcode":40008,"errmsg":"invalid message type for {webhook.url}, key {TOKEN}"}}')
    code, _, err = cli("run", "--site", root, "--day", MONDAY)
    status = cli("status", "--site", root)[1]
    assert code == 1
    for text in (err, status):
        assert "not delivered" in text
        assert "40008" in text
        assert "There are no readings" in text
        assert TOKEN not in text
    assert [
        path for path in (root / "store").rglob("*") if path.is_file() and TOKEN.encode() in path.read_bytes()
    ] == []

    webhook.answer(200, "")
    assert cli("run", "--site", root)[0] == 0
    assert "There are no readings" in webhook.posts[-1]["text"]
    assert "not delivered" not in cli("status", "--site", root)[1]


def test_a_hook_that_stays_down_does_not_fill_the_store(root):
    write_settings(root, MONDAY, f'[operations]\nwebhook_url = "http://127.0.0.1:{free_port()}/{TOKEN}"')
    for number in range(KEPT_ALERTS + 2):
        assert "could not be called" in str(send_alert(root, [Message("verbatim", text=str(number))]))
    assert [str(alert.problems[0]) for alert in undelivered_alerts(root).values()] == [*map(str, range(2, 22))]


@pytest.mark.parametrize(
    ("right", "typo"),
    [
        ("pool = 5", "pol = 5"),
        ("pool = 5", "pool = = 5"),
        ("[operations]", "[operation]"),
        ("[operations]", "[[operations]]"),
        ("webhook_url", "webhok_url"),
        (f'{TOKEN}"', TOKEN),
        ("[allocation]", 'webhook_kind = "wechat"\n[allocation]'),
    ],
)
def test_a_typo_in_the_settings_still_alerts(root, webhook, cli, right, typo):
    write_settings(root, MONDAY, webhook.settings("[allocation]\npool = 5").replace(right, typo))
    code, _, err = cli("run", "--site", root)
    (problem,) = webhook.problems
    assert (code, problem) == (1, err.strip())
    assert "settings.toml" in problem
    assert TOKEN not in problem


def test_a_faulty_address_is_not_shown(root, cli):
    write_settings(root, MONDAY, f'[operations]\nwebhook_url = "127.0.0.1/{TOKEN}"')
    code, _, err = cli("run", "--site", root)
    assert (code, "webhook_url" in err, TOKEN in err) == (1, True, False)


def test_kept_alerts_outlast_a_faulty_address_but_not_its_removal(root, webhook, cli):
    write_settings(root, MONDAY, webhook.settings())
    webhook.answer(500, "")
    send_alert(root, [Message("verbatim", text="a held day")])
    write_settings(root, MONDAY, webhook.settings().replace("http:", "htp:"))
    assert cli("run", "--site", root)[0] == 1
    assert len(undelivered_alerts(root)) == 1
    write_settings(root, MONDAY)
    assert cli("run", "--site", root)[0] == 0
    assert undelivered_alerts(root) == {}


def test_dagster_alerts_once_for_each_spell_of_faulty_settings(root, webhook):
    for spell in (1, 2):
        write_settings(root, MONDAY, webhook.settings("setle_seconds = 5"))
        for _ in range(2):
            with pytest.raises(UserError, match="settle_seconds"):
                build_definitions(root)
        assert len(webhook.posts) == spell
        write_settings(root, MONDAY, webhook.settings())
        build_definitions(root)


def test_an_errors_own_alert_that_is_refused_is_said(root, webhook, cli):
    write_settings(root, MONDAY, webhook.settings("setle_seconds = 5"))
    webhook.answer(200, WRONG_TYPE)
    code, _, err = cli("run", "--site", root)
    assert (code, "settle_seconds" in err, WRONG_TYPE in err) == (1, True, True)
