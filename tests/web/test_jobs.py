import os
import time
from contextlib import closing

from foci.support.errors import InputError
from foci.support.progress import tell
from foci.web.jobs import Jobs


def endless(say, tidied):
    try:
        say("Counting")
        while True:
            tell("Days", 1, 4)
            time.sleep(0.01)
    finally:
        tidied.touch()


def refusing(say):
    raise InputError("Give a date.")


def dying(say):
    os._exit(1)


def test_work_tells_its_progress_and_its_failure_and_tidies_up_when_stopped(tmp_path):
    with closing(Jobs()) as jobs:
        refused = jobs.start("refusing", "", refusing)
        assert refused.finished.wait(120)
        assert (refused.state, refused.error) == ("failed", "Give a date.")
        job = jobs.start("endless", "", endless, tmp_path / "tidied")
        assert jobs.start("endless", "", endless, tmp_path / "tidied") is job
        while job.share is None:
            assert not job.finished.wait(0.02)
        assert job.progress()["text"].startswith("Counting. Days")
        assert job.share == 0.25
        job.stopping.set()
        assert job.finished.wait(120)
        assert job.state == "stopped"
        assert (tmp_path / "tidied").exists()
        died = jobs.start("dying", "", dying)
        assert died.finished.wait(120)
        assert "ended early" in died.error
