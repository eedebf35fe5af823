"""What the server refuses. Other computers are only named in a request; none is contacted."""

import http.client
import io
import json
import socket
from urllib.parse import urlsplit

import pytest

import foci
from foci.web import draft
from foci.web.guards import Guard
from foci.web.workspace import UPLOAD_BYTES, Workspace
from tests.web.town import HOSTILE, LAST, Client, add_setting, serving, text

CONFIRM = {"version": 0, "verdict": "confirmed"}
TEAM = Guard("192.0.2.7", "X-Remote-User", "192.0.2.2")


def verdicts(town):
    return list(foci.signals(town / "town.db")["verdict"])


def every_route(app):
    values = {"signal": "S1", "name": "signals.csv", "kind": "js", "job": "0", "action": "stop"}
    urls = app.url_map.bind("localhost")
    for rule in app.url_map.iter_rules():
        (method,) = rule.methods & {"GET", "POST"}
        own = {key: values.get(key, "cases") for key in rule.arguments}
        yield method, urls.build(rule.endpoint, own, method)


def test_every_address_needs_the_secret(client, town):
    routes = list(every_route(client.app))
    assert len(routes) > 20
    for cookie in (None, "wrong", "é"):
        stranger = client.app.test_client()
        if cookie:
            stranger.set_cookie("foci-80", cookie)
        for method, path in routes:
            refused = stranger.open(
                f"{path}?secret=wrong", method=method, data=CONFIRM, headers=client.headers
            )
            assert refused.status_code == 403, path
            assert "Open the link" in refused.text
            assert "Ward" not in refused.text
            assert str(town) not in refused.text
    assert verdicts(town) == ["undecided"] * 2


def test_the_link_leaves_its_secret_in_a_cookie_alone(client):
    fresh = client.app.test_client()
    admitted = fresh.get(f"/past?stream=fever&secret={client.guard.secret}")
    assert admitted.location == "http://localhost/past?stream=fever"
    assert "HttpOnly" in admitted.headers["Set-Cookie"]
    assert "SameSite=Lax" in admitted.headers["Set-Cookie"]
    page = fresh.get("/")
    assert page.status_code == 200
    assert client.guard.secret not in page.text
    assert page.headers["Cache-Control"] == "no-store"
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert Guard().secret != Guard().secret


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "192.0.2.7", ""])
def test_another_host_name_is_refused_even_with_the_secret(client, host):
    for address in ("/", f"/?secret={client.guard.secret}"):
        refused = client.raw.get(address, environ_overrides={"HTTP_HOST": host})
        assert refused.status_code == 400
        assert "Set-Cookie" not in refused.headers


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Origin": "null"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:9"},
        {"Origin": "http://localhost", "Sec-Fetch-Site": "same-site"},
        {"Origin": "http://other.example", "X-Forwarded-Host": "other.example"},
    ],
    ids=str,
)
def test_a_change_must_come_from_one_of_its_own_pages(client, town, headers):
    for method, path in every_route(client.app):
        if method == "POST":
            assert client.raw.post(path, data=CONFIRM, headers=headers).status_code == 403, path
    assert verdicts(town) == ["undecided"] * 2
    assert client.post("/signals/S1", **CONFIRM).status_code == 303


def test_alone_a_user_header_is_ignored(town, jobs):
    Client(town, jobs, **{"X-Remote-User": "Director"}).post("/signals/S1", **CONFIRM)
    assert "Director" not in text(Client(town, jobs).get("/signals/S1"))
    assert verdicts(town)[0] == "confirmed"


def test_a_team_is_served_only_through_its_proxy(town, jobs):
    raw = Client(town, jobs, TEAM).raw
    proxied = {
        "Host": "192.0.2.7:8750",
        "X-Remote-User": "Zoë".encode().decode("latin-1"),
        "X-Forwarded-Host": "epi.example",
        "X-Forwarded-Prefix": "/foci",
        "Origin": "https://epi.example",
    }

    def post(peer="192.0.2.2", **changes):
        sent = {"headers": proxied | changes, "environ_base": {"REMOTE_ADDR": peer}}
        return raw.post(f"/signals/S1?secret={TEAM.secret}", data=CONFIRM, **sent)

    assert post("192.0.2.3", **{"X-Forwarded-For": "192.0.2.2"}).status_code == 403
    assert post("127.0.0.1").status_code == 403
    assert post(**{"X-Remote-User": " "}).status_code == 403
    assert post(Origin="https://other.example").status_code == 403
    assert post(Host="other.example").status_code == 400
    assert verdicts(town)[0] == "undecided"
    assert post().location.startswith("/foci/signals/S1")
    assert "Zoë" in text(Client(town, jobs).get("/signals/S1"))


def test_without_its_address_the_proxy_is_on_this_computer(town, jobs):
    raw = Client(town, jobs, Guard("192.0.2.7", "X-Remote-User")).raw
    for peer, status in (("127.0.0.1", 200), ("::ffff:127.0.0.1", 200), ("192.0.2.3", 403)):
        sent = {"headers": {"X-Remote-User": "Ann"}, "environ_base": {"REMOTE_ADDR": peer}}
        assert raw.get("/", **sent).status_code == status


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--host", "0.0.0.0"], "--user-header"),
        (["--host", ""], "--user-header"),
        (["--host", "192.0.2.7"], "--user-header"),
        (["--proxy", "127.0.0.1"], "--user-header"),
        (["--user-header", "REMOTE_USER"], "letters, digits and hyphens"),
        (["--user-header", "X-User", "--proxy", "gateway"], "IP address"),
        (["--port", "70000"], "0 to 65535"),
    ],
)
def test_it_refuses_to_start(cli, town, flags, advice):
    done = cli("serve", town / "foci.toml", "--no-browser", *flags)
    assert (done.status, done.out) == (2, "")
    assert advice in done.err


def test_it_tells_of_a_taken_port_and_of_settings_without_a_store(cli, town):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("serve", town / "foci.toml", "--no-browser", "--port", taken.getsockname()[1])
    assert "choose another --port" in done.err
    (town / "foci.toml").write_text("")
    assert 'store = "foci.db"' in cli("serve", town / "foci.toml", "--no-browser").err


def test_too_large_an_upload_is_refused_before_it_is_read(client, town, jobs):
    with serving(town / "foci.toml", jobs) as server:
        assert urlsplit(server.address).hostname == "127.0.0.1"
        connection = http.client.HTTPConnection(urlsplit(server.address).netloc)
        connection.request("POST", "/run", headers={"Content-Length": str(2 * UPLOAD_BYTES)})
        assert connection.getresponse().status == 413
        connection.close()
    size = {"CONTENT_LENGTH": str(UPLOAD_BYTES + 1)}
    sent = {"headers": client.headers, "environ_overrides": size}
    refused = client.raw.post("/run", data={"export": (io.BytesIO(b"x"), "a.csv")}, **sent)
    assert refused.status_code == 413
    assert "may have 500 MB" in text(refused)


@pytest.fixture
def beginner(town, jobs):
    (town / "foci.toml").unlink()
    (town.parent / "outside.csv").write_text("date,location,count\n")
    return Client(town, jobs)


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("../../up.csv", "up.csv"),
        ("/tmp/a:b.csv", "a-b.csv"),
        ("NUL.csv", "_NUL.csv"),
        ("Fälle 2024.CSV", "Fälle 2024.CSV"),
        ("../foci.toml", None),
        ("sitecustomize.py", None),
        ("..", None),
    ],
)
def test_an_upload_stays_among_the_inputs(beginner, town, name, kept):
    before = set(town.parent.rglob("*"))
    done = beginner.post("/begin", counts=(io.BytesIO(b"date\n"), name))
    assert done.status_code == (303 if kept else 400)
    new = {path for path in set(town.parent.rglob("*")) - before if path.is_file()}
    assert new - {town / ".foci-draft.json"} == ({town / "inputs" / kept} if kept else set())


def test_a_browser_cannot_name_a_file_elsewhere(beginner, town):
    outside = town.parent / "outside.csv"
    (town / "link.csv").symlink_to(outside)
    assert "link.csv" not in beginner.get("/begin").text
    for name in ("../outside.csv", str(outside), "link.csv", f"sqlite:///{town}/town.db"):
        assert "no file" in text(beginner.post("/begin", counts_here=name))
    (town / "inputs").symlink_to(town.parent)
    refused = beginner.post("/begin", counts=(io.BytesIO(b"x"), "outside.csv"))
    assert "outside foci's folder" in text(refused)
    assert outside.read_text() == "date,location,count\n"


def test_a_browser_cannot_set_an_option_that_names_a_file(beginner, town):
    beginner.post("/begin", counts_here="visits.csv", locations_here="wards.csv")
    beginner.get("/begin/reading")
    workspace, outside = Workspace(town / "foci.toml"), str(town.parent / "outside.csv")
    form = {"version": draft.load(workspace).version, "action": "correct"}
    assert "a country's code" in text(beginner.post("/begin/reading", **form, holidays=outside))
    beginner.post("/begin/reading", **form, known=outside, query="SELECT 1", period="week")
    assert draft.load(workspace).options == {"period": "week"}


def test_only_the_reports_own_files_are_served(client, town):
    assert "fever" in client.get("/report/fever/report.html").text
    (town / "today/private.html").write_text("")
    for name in ("../visits.csv", "%2e%2e/town.db", "fever/../../foci.toml", "private.html"):
        assert client.get(f"/report/{name}").status_code == 404


def test_settings_that_were_written_by_hand_are_never_replaced(client, town):
    before = (town / "foci.toml").read_bytes()
    for address in ("/begin", "/begin/demo", "/begin/reading", "/begin/watch"):
        assert client.post(address, counts_here="visits.csv", action="save").status_code == 403
    assert client.get("/begin/reading").request.path == "/setup"
    assert (town / "foci.toml").read_bytes() == before


def test_work_leads_back_only_to_its_own_pages(client):
    for back in ("//other.example", "/\\other.example", "https://other.example", "/\t/other"):
        assert client.post("/work/0/stop", back=back).location == "/"
    assert client.post("/work/0/stop", back="/lookup?place=A").location == "/lookup?place=A"


def test_masking_holds_on_every_page_and_download(client, town):
    foci.record_verdict(town / "town.db", "S2", "investigating", "one child at the school")
    row = foci.signals(town / "town.db").iloc[1]
    secrets = [f" {row['cases']} ", f",{row['cases']},", "one child", "patient-", '"observed": [0']
    addresses = [
        "/",
        "/signals/S2",
        "/signals/S2/cases",
        "/signals/S2/cases.csv",
        "/past",
        "/setup",
    ]
    addresses += [f"/past/{name}.csv" for name in ("signals", "signal_places", "verdicts")]
    addresses += ["/report/fever/report.html", "/report/fever/cases.csv", "/report/index.html"]

    def leaks():
        pages = {address: f" {text(client.get(address))} " for address in addresses}
        return {address for address, page in pages.items() if any(s in page for s in secrets)}

    assert leaks() == set(addresses) - {"/setup"}
    add_setting(town, "mask_below = 5")
    assert leaks() == set()
    assert "data-chart" not in client.get("/signals/S2").text
    periods = client.get("/past/signal_periods.csv").text.splitlines()
    assert {tuple(line.split(",")[2:4]) for line in periods[1:]} == {("", "")}
    features = json.loads(client.get("/past/signals.geojson").text)["features"]
    assert [feature["properties"]["cases"] for feature in features] == [None, None]
    conflict = client.post("/signals/S2", **CONFIRM)
    assert conflict.status_code == 409
    assert "one child" not in conflict.text
    answer = text(client.get(f"/lookup?place=W05&stream=cough&on={LAST}"))
    assert "Figures are withheld" in answer
    assert "Observed" not in answer


def test_masking_withholds_the_words_of_a_failure(client, town):
    (town / "visits.csv").write_text("date,location,count\n2024-01-01,W00,Mrs Brown\n")
    foci.run(town / "foci.toml")
    assert "visits.csv" in text(client.get("/lookup?place=W00"))
    add_setting(town, "mask_below = 5")
    for address in ("/", "/lookup?place=W00"):
        said = text(client.get(address))
        assert "only the terminal shows" in said
        assert "Brown" not in said


def test_users_text_stays_text(client, town):
    client.post("/signals/S2", version=0, owner=HOSTILE, note="=1+1")
    for address in (
        "/",
        "/signals/S2",
        "/past",
        "/lookup",
        f"/past?place={HOSTILE}&owner={HOSTILE}",
    ):
        page = client.get(address)
        assert "&lt;img src=x" in page.text
        assert "<img" not in page.text
    assert ",'=1+1," in client.get("/past/verdicts.csv").text
