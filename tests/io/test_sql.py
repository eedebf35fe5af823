"""Counts from a database. PostgreSQL's tests need the server that `.ci/postgres` starts."""

import datetime as dt
import json
import os
import socket
import sys
import traceback

import numpy as np
import pytest
import sqlalchemy
import tomli_w

import foci
from foci.io import sql
from tests.builders import write_inputs
from tests.monitoring.monitored import METHOD, day, town

DATA = town(([61, 62], [4]), periods=63)
QUERY = "SELECT date, location, stream, SUM(cases) AS count FROM visits GROUP BY 1, 2, 3;"
SECRET = "s3cr@t/p:ss%20word"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv(sql.PASSWORD, raising=False)
    monkeypatch.chdir(tmp_path)
    write_inputs(DATA, tmp_path)
    return tmp_path


def fill(url):
    frame = DATA.to_frame().rename(columns={"count": "cases"})
    frame["date"] = [dt.date.fromisoformat(str(each)[:10]) for each in frame["date"]]
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    kinds = {"cases": sqlalchemy.Numeric(9, 3)}
    frame.to_sql("visits", engine, index=False, if_exists="replace", dtype=kinds)


@pytest.fixture
def sqlite(folder):
    fill(f"sqlite:///{folder / 'ward #1.db'}")
    return "sqlite:///ward #1.db"


@pytest.fixture
def postgres(monkeypatch):
    if not (url := os.environ.get("FOCI_TEST_POSTGRES")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("No PostgreSQL server. Run the tests through .ci/postgres.")
    password = os.environ["FOCI_TEST_POSTGRES_PASSWORD"]
    monkeypatch.setenv(sql.PASSWORD, password)
    fill(sqlalchemy.make_url(url).set(drivername="postgresql+psycopg", password=password))
    return url


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def down():
    """The URL of a port of our own, on which nothing listens."""
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        yield f"postgresql://tester@127.0.0.1:{taken.getsockname()[1]}/surveillance"


def settings(folder, name, top=(), **read):
    values = {key: value for key, value in METHOD.settings().items() if value is not None}
    values |= {"store": f"{name}.db", "out": name, "false_alarm_every": 10, **dict(top)}
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(values | {"read": {"locations": "locations.csv", **read}}))
    return path


def read(url, query=QUERY, **options):
    return foci.read(url, "locations.csv", query=query, **options)


def refusal(*arguments, **options):
    with pytest.raises(foci.InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def everything_in(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


def test_a_morning_run_equals_one_from_the_same_rows_as_csv(database, folder, monkeypatch):
    files = {"files": ["result.json", "report.html", "summary.eml"]}
    paths = [
        settings(folder, "file", files, counts="counts.csv"),
        settings(folder, "query", files, counts=database, query=QUERY),
    ]
    monkeypatch.chdir(folder.parent)  # a scheduled job starts anywhere
    for on in (day(60), day(62)):
        from_file, from_query = (foci.run(path, on=on, workers=1) for path in paths)
        assert from_query.status == 0
        assert from_query.to_dict() == from_file.to_dict()
    assert from_query["main"].signals["locations"].tolist() == [["04"]]
    assert os.environ.get(sql.PASSWORD, SECRET).encode() not in everything_in(folder)


def test_check_saves_a_database_for_the_morning_run(database, folder, cli):
    (folder / "job").mkdir()
    arguments = database, "--query", QUERY, "--locations", "locations.csv"
    done = cli("check", *arguments, "--save", "job/saved.toml", "--json")
    assert (
        json.loads(done.out)["input"] == foci.read("counts.csv", "locations.csv").account.to_dict()
    )
    saved = foci.read_settings(folder / "job" / "saved.toml")
    assert np.array_equal(foci.read(saved.counts, **saved.read).values, DATA.values)
    assert os.environ.get(sql.PASSWORD, SECRET) not in done.out + done.err + repr(saved)


def test_signs_in_a_query_are_the_databases_own(database, monkeypatch):
    monkeypatch.setattr(sql, "_BATCH_ROWS", 100)
    query = "SELECT date, location, cases FROM visits WHERE stream LIKE '%0' AND ':a' <> '?'"
    assert np.array_equal(read(database, query).values[..., 0], DATA.values[..., 0])


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * FROM visitors", "failed: .*visitors"),
        ("SELECT * FROM visits WHERE 1 = 0", "gave no rows"),
        ("DELETE FROM visits", "failed"),
        ("WITH gone AS (DELETE FROM visits RETURNING *) SELECT * FROM gone", "failed"),
        (None, "needs a query"),
        (" ", "needs a query"),
    ],
)
def test_a_bad_query_is_explained_and_changes_nothing(database, query, message):
    with pytest.raises(foci.InputError, match=message):
        read(database, query)
    assert np.array_equal(read(database).values, DATA.values)


def test_the_types_of_postgresql_read_as_their_export_would(postgres):
    query = """
        SELECT (date + time '23:30') AT TIME ZONE 'UTC' AS date, location::char(5), stream,
            CASE WHEN date = '2024-01-05' THEN NULL ELSE cases END AS count,
            true AS final, ARRAY[1, 2] AS wards, '{}'::json AS extra, gen_random_uuid() AS uid
        FROM visits"""
    data = read(postgres, query, time_zone="Asia/Tokyo", where={"final": "true"})
    assert data.periods.start(0) == day(1)
    assert np.isnan(data.values[4]).all()
    assert np.array_equal(data.values[5:], DATA.values[5:])


def test_a_wrong_password_is_not_shown(postgres, monkeypatch):
    monkeypatch.setenv("LAB", os.environ[sql.PASSWORD])
    monkeypatch.setenv(sql.PASSWORD, SECRET)
    message = refusal(postgres)
    assert "password authentication failed" in message
    assert SECRET not in message
    assert read(postgres.replace("@", ":${LAB}@")).values.sum() == DATA.values.sum()
    assert "UNSET, which is not set" in refusal(postgres.replace("@", ":${UNSET}@"))


def test_a_database_that_is_down_is_a_failed_morning(sqlite, down, folder, cli, monkeypatch):
    foci.run(settings(folder, "job", counts=sqlite, query=QUERY), on=day(61), workers=1)
    before = (folder / "job.db").read_bytes()
    monkeypatch.setenv(sql.PASSWORD, SECRET)
    done = cli("run", settings(folder, "job", counts=down, query=QUERY))
    assert done.status == 2
    assert "Cannot connect to the database surveillance" in done.err
    mail = (folder / "job" / "summary.eml").read_text().replace("=\n", "")
    assert "Cannot connect" in mail
    assert (folder / "job.db").read_bytes() == before
    assert SECRET not in done.out + done.err + mail
    assert SECRET.encode() not in everything_in(folder)


def test_many_analyses_try_a_password_once_and_never_show_it(down, folder, monkeypatch):
    tries = []

    def connect(engine):
        tries.append(engine.url.password)
        raise RuntimeError(f"no {SECRET} at {engine.url.render_as_string(hide_password=False)}")

    monkeypatch.setattr(sqlalchemy.Engine, "connect", connect)
    monkeypatch.setenv(sql.PASSWORD, SECRET)
    analyses = {"analyses": {name: {"streams": [name]} for name in ("s0", "s1")}}
    results = foci.run(settings(folder, "job", analyses, counts=down, query=QUERY))
    assert (tries, len(results.failures)) == ([SECRET], 2)
    with pytest.raises(foci.InputError) as caught:
        read(down)
    assert "s3cr" not in "".join(traceback.format_exception(caught.value)) + str(results.failures)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://tester:hunter2@{}/db",
        "postgresql://tester:x@hunter2@{}/db",
        "postgresql://tester:hunter2/x@{}/db",
        "postgresql://tester:hunter2/db",
        "postgresql://tester@{}/db?password=hunter2",
        "mssql+pyodbc:///?odbc_connect=SERVER%3D{}%3BPWD%3Dhunter2",
        "jdbc:postgresql://{}/db?password=hunter2",
        "host={} password=hunter2",
    ],
)
def test_a_password_in_the_url_is_refused_and_not_repeated(form, down, folder, cli):
    url = form.format(down.split("@")[1].split("/")[0])
    path = settings(folder, "job", counts=url, query=QUERY)
    for done in (cli("run", path), cli("check", url, "--query", QUERY)):
        assert done.status == 2
        assert "URL" in done.err
        assert "hunter2" not in done.out + done.err
    path.unlink()
    assert b"hunter2" not in everything_in(folder)


def test_a_url_in_place_of_another_file_is_not_repeated(down, cli):
    done = cli("check", "counts.csv", "--locations", down.replace("@", ":hunter2@"))
    assert "is a URL" in done.err
    assert "hunter2" not in done.err


def test_a_file_of_sqlite_is_never_made_or_replaced(sqlite, folder, cli):
    assert "no such file" in refusal("sqlite:///lost.db")
    assert not (folder / "lost.db").exists()
    assert "not a database" in refusal("counts.csv")
    assert np.array_equal(read(folder / "ward #1.db").values, DATA.values)
    arguments = sqlite, "--query", QUERY, "--locations", "locations.csv"
    assert "one of the inputs" in cli("check", *arguments, "--save", "ward #1.db").err


def test_what_is_not_installed_is_named(down, monkeypatch):
    assert "knows no database of the kind 'postgrass'" in refusal("postgrass" + down[10:])
    monkeypatch.setitem(sys.modules, "pg8000", None)
    assert "driver for postgresql+pg8000" in refusal("postgresql+pg8000" + down[10:])
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    assert ".[sql]" in refusal(down)
