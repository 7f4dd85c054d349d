"""Who may call the service."""

import pytest

from groundwatch.config.tokens import TokenSettings
from groundwatch.web.tokens import COOKIE_SECONDS, Tokens
from groundwatch_models.base.errors import GroundwatchError
from tests.services.web.serving import frames, mend_limit, raise_alarm, serving

pytestmark = pytest.mark.anyio


async def test_the_token_guards_all_but_health(tmp_path):
    async with serving(tmp_path, token="sésame") as (client, _):
        for path in ("/healthz", "/readyz"):
            assert (await client.get(path)).status_code == 200
        for wrong in (b"", b"Bearer", b"Bearer sesame", "Basic sésame".encode(), b"Bearer \xff"):
            for path in ("/metrics", "/api/v1/alarms", "/openapi.json", "/"):
                assert (await client.get(path, headers={b"Authorization": wrong})).status_code == 401
        assert (await client.post("/api/v1/frames", json=frames())).status_code == 401
        right = {b"Authorization": "Bearer sésame".encode()}
        assert (await client.get("/api/v1/alarms", headers=right)).status_code == 200


async def test_other_sites_cannot_post(tmp_path):
    async with serving(tmp_path) as (client, _):
        for origin, status in [("http://127.0.0.1:9999", 403), ("null", 403), ("http://127.0.0.1:8686", 200)]:
            assert (await client.post("/api/v1/frames", json=[], headers={"Origin": origin})).status_code == status


async def test_a_browser_is_believed_about_where_a_post_comes_from(tmp_path):
    async with serving(tmp_path) as (client, _):
        for site, status in [("cross-site", 403), ("same-site", 403), ("same-origin", 200)]:
            headers = {"Sec-Fetch-Site": site, "Origin": "https://proxy.example"}
            assert (await client.post("/api/v1/frames", json=[], headers=headers)).status_code == status
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        assert (await client.post("/api/v1/frames", content="[]", headers=form)).status_code == 200


async def test_without_a_token_only_local_names_are_served(tmp_path):
    async with serving(tmp_path / "open") as (client, _):
        for host in ("localhost", "LOCALHOST.:80", "[::1]:8686", "127.0.0.2:1", "a.localhost"):
            assert (await client.get("/metrics", headers={"Host": host})).status_code == 200
        for host in ("site.example:8686", "localhost.site.example", "127.0.0.1.site.example"):
            assert (await client.get("/api/v1/alarms", headers={"Host": host})).status_code == 403
            assert (await client.get("/healthz", headers={"Host": host})).status_code == 200
    async with serving(tmp_path / "guarded", "act") as (client, _):
        assert (await client.get("/", headers={"Host": "site.example", "Authorization": "Bearer act"})).is_success


async def test_the_read_token_and_its_cookie_change_nothing(tmp_path):
    async with serving(tmp_path, "acting", "reading") as (client, _):
        bearer = {"Authorization": "Bearer reading"}
        cookie = (await client.post("/console/session", headers=bearer)).headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "reading" not in cookie
        for headers in (bearer, {}):
            assert (await client.get("/metrics", headers=headers)).status_code == 200
            for route in ("frames", "alarms/x/ack", "models/rollback"):
                assert (await client.post(f"/api/v1/{route}", headers=headers)).status_code == 403
        assert "Set-Cookie" not in (await client.post("/console/session")).headers
        await client.delete("/console/session")
        assert (await client.get("/metrics")).status_code == 401


def test_a_cookie_ends_with_its_time_or_its_token():
    tokens = Tokens("a", "b")
    cookie = tokens.cookie(reader := tokens.caller_of_token(b"b"), 1000)
    assert tokens.caller_of_cookie(cookie, 999 + COOKIE_SECONDS) == reader
    assert tokens.caller_of_cookie(cookie, 1001 + COOKIE_SECONDS) is None
    assert tokens.caller_of_cookie(f"9{cookie}", 1000) is None
    assert Tokens("a", "c").caller_of_cookie(cookie, 1000) is None


def test_a_read_token_alone_would_guard_nothing():
    for token in (None, "same"):
        with pytest.raises(GroundwatchError, match="GROUNDWATCH_TOKEN"):
            Tokens(token, "same")


ROLES = {"wall": "read", "svalbard": "send", "ada": "operate", "root": "administer"}
NAMED = {name: TokenSettings(role=role, secret=name * 9) for name, role in ROLES.items()}


def bearer(name):
    return {"Authorization": f"Bearer {name * 9}"}


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("GET", "/api/v1/alarms", "wall ada root"),
        ("GET", "/metrics", "wall ada root"),
        ("POST", "/console/session", "wall ada root"),
        ("POST", "/api/v1/frames", "svalbard root"),
        ("POST", "/api/v1/alarms/none/ack", "ada root"),
        ("POST", "/api/v1/models/rollback", "root"),
    ],
)
async def test_each_role_reaches_its_routes_alone(tmp_path, method, path, allowed):
    async with serving(tmp_path, named=NAMED) as (client, _):
        statuses = {name: (await client.request(method, path, headers=bearer(name))).status_code for name in ROLES}
        assert [name for name, status in statuses.items() if status not in (401, 403)] == allowed.split()
        client.cookies.clear()
        assert (await client.request(method, path)).status_code == 401


async def test_an_action_records_its_token_whatever_name_it_gives(tmp_path):
    async with serving(tmp_path, token="x" * 9, named=NAMED) as (client, driver):
        client.headers.update(bearer("x"))
        alarm = await raise_alarm(client, driver)
        await client.post(f"{alarm}/shelve")
        await mend_limit(client, driver)
        del client.headers["Authorization"]
        await client.post("/console/session", headers=bearer("ada"))
        actions = (await client.post(f"{alarm}/dismiss", json={"who": "root"})).json()["actions"]
        assert [(own["who"], own["token"]) for own in actions] == [(None, "GROUNDWATCH_TOKEN"), ("root", "ada")]
        assert (await client.get("/api/v1/verdicts")).json()[0]["token"] == "ada"


def test_two_tokens_cannot_share_a_secret():
    with pytest.raises(GroundwatchError, match="same secret"):
        Tokens("ada" * 9, named=NAMED)
