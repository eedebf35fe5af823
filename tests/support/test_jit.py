import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from foci.support import jit

ROOT = Path(__file__).parents[2]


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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_a_miss_and_is_written_again(suffix, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from foci.support.jit import kernel\n@kernel\ndef double(x): return 2 * x\n"
    )

    def run():
        program = "from mine import double; print(double(4), len(double.stats.cache_hits))"
        command = [sys.executable, "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    run()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert [run(), run()] == [["8", "0"], ["8", "1"]]


def test_without_numbas_private_names_the_public_cache_is_used(monkeypatch):
    monkeypatch.delattr(numba.core.caching, "FunctionCache")
    monkeypatch.setattr(jit, "_cache_class", jit._cache_class.__wrapped__)
    compiled = jit.kernel(double)
    assert compiled(4) == 8
    assert compiled.stats.cache_path


def test_the_subset_sums_give_the_same_scores_without_compiling():
    program = (
        "import foci; from tests.builders import quiet, with_cases\n"
        "data = with_cases(quiet(periods=34, locations=5), 900, [1])\n"
        "for name in ('dynamic', 'regional', 'mean'):\n"
        "    print(foci.scan(data, foci.SubsetSums(baseline=name, baseline_length=20), "
        "calibrate=False).score)"
    )
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    plain, compiled = (
        subprocess.check_output(command, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": flag})
        for flag in "10"
    )
    assert [*map(float, plain.split())] == pytest.approx([*map(float, compiled.split())], rel=1e-5)
