import numba

from foci.support import jit


def double(x):
    return 2 * x


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    compiled = jit.kernel(double)
    assert compiled(4) == 8
    assert compiled.stats.cache_path is None
