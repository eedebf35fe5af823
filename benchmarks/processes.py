"""Measuring whole processes. It needs a POSIX system."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

FOCI = [sys.executable, "-m", "foci"]


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    gigabytes: float


def run(command, **environment) -> Usage:
    """Run `command`, with `environment` added to this one, and say what it took."""
    start = time.perf_counter()
    # A forked child starts with its parent's peak memory; one that a shell forks does not.
    process = subprocess.Popen(
        ["sh", "-c", '"$@" >/dev/null; exit $?', "sh", *map(str, command)],
        stderr=subprocess.PIPE,
        env={**os.environ, **environment},
    )
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(errors.decode())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9)
