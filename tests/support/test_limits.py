import json
import tomllib
from types import SimpleNamespace

import pytest

import foci
from foci.support import limits, progress
from foci.support.executor import Executor
from tests.builders import quiet


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("false_alarm_every", lambda n: foci.scan(quiet(), false_alarm_every=n)),
        ("workers", lambda n: foci.scan(quiet(), workers=n)),
        ("replicates", lambda n: foci.Circles(replicates=n)),
        ("restarts", lambda n: foci.SubsetScan(restarts=n)),
        ("max_window", lambda n: foci.SubsetSums(max_window=n)),
        ("count", lambda n: foci.simulate(quiet(), n)),
    ],
)
def test_a_setting_past_its_limit_is_refused(name, use):
    with pytest.raises(foci.InputError, match=f"{name} must be at most {limits.SETTINGS[name]:,}"):
        use(limits.SETTINGS[name] + 1)


def test_an_endless_list_is_refused_without_going_through_it():
    with pytest.raises(foci.InputError, match="at most 1,000 values"):
        foci.SubsetSums(severities=range(1, 10**15))


@pytest.mark.parametrize(
    ("parse", "nested"),
    [
        (json.loads, lambda n: "[" * n + "]" * n),
        (json.loads, lambda n: '{"a":' * n + "1" + "}" * n),
        (tomllib.loads, lambda n: "a = " + "[" * (n - 1) + "]" * (n - 1)),
        (tomllib.loads, lambda n: ".".join("a" * n) + " = 1"),
    ],
)
def test_nesting_is_taken_up_to_the_limit(parse, nested):
    assert limits.parse_nested("f", parse, nested(64)) == parse(nested(64))
    for depth in (65, 2_000):
        with pytest.raises(foci.InputError, match="f has lists or tables more than 64 levels"):
            limits.parse_nested("f", parse, nested(depth))


def test_memory_is_bounded_by_the_container(tmp_path, monkeypatch):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "some").write_text(f"{2**29}\n")
    monkeypatch.setattr(limits, "_CONTAINER_LIMITS", [tmp_path / "none", tmp_path / "some"])
    limits.check_memory("This", 2**28, "Use less.")
    with pytest.raises(foci.InputError, match=r"needs about 2\.0 GB .* allows 0\.5 GB\. Use less"):
        limits.check_memory("This", 2**31, "Use less.")


@pytest.mark.parametrize(("seconds", "lines"), [(0.001, 0), (1, 6)])
def test_long_work_tells_a_log_the_time_left(seconds, lines, monkeypatch, capsys):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now * seconds))
    Executor(progress=True).map(lambda c, _: setattr(c, "now", c.now + 1), clock, range(1800), "Go")
    told = capsys.readouterr().err.splitlines()
    assert len(told) == lines
    assert told[:1] == ["Go: 0% done, about 30 minutes left."][:lines]


def test_a_stream_runs_only_a_little_ahead_of_its_reader():
    started = []
    answers = Executor(2).stream(lambda log, item: log.append(item) or item, started, range(9999))
    assert [next(answers), next(answers)] == [0, 1]
    answers.close()
    assert len(started) < 50
