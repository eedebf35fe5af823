import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba

from foci.support import jit


def double(x):
    return 2 * x


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    compiled = jit.kernel(double)
    assert compiled(4) == 8
    assert compiled.stats.cache_path is None


def test_an_upgrade_of_a_callee_in_another_file_is_compiled(tmp_path):
    package = tmp_path / "foci"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(jit.__file__).parents[1], package, ignore=ignored)
    top = "from foci.support.jit import kernel\n"
    (package / "outer.py").write_text(
        f"{top}from foci.inner import score\n@kernel\ndef scan(x): return score(x)\n"
    )

    def install_and_run(factor):
        (package / "inner.py").write_text(f"{top}@kernel\ndef score(x): return {factor} * x\n")
        program = "from foci.outer import scan; print(scan(7), len(scan.stats.cache_hits))"
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert install_and_run(1) == ["7", "0"]
    assert install_and_run(1) == ["7", "1"]  # from the cache
    assert install_and_run(2) == ["14", "0"]
