import math

import numpy as np

from foci.stats import rectangles


def test_exponentiate_and_log1p_match_the_c_library():
    rng = np.random.default_rng(0)
    powers = np.concatenate([rng.uniform(-600, 700, 2000), rng.normal(0, 1, 2000), [0.0, -np.inf]])
    values = powers.copy()
    rectangles.exponentiate(values)
    np.testing.assert_allclose(values, np.exp(np.maximum(powers, -500)), rtol=1e-13)
    np.testing.assert_allclose([rectangles.log1p(x) for x in values], np.log1p(values), rtol=1e-13)


def test_log_rising_is_a_sum_of_logs_at_any_shape():
    rng = np.random.default_rng(1)
    shapes, counts = 10 ** rng.uniform(-12, 14, 500), rng.integers(0, 300, 500)
    out = np.ones(500)
    rectangles.add_log_rising(2.0, shapes, counts.astype(float), out)
    exact = [math.fsum(np.log(2 * a + np.arange(c))) for a, c in zip(shapes, counts, strict=True)]
    np.testing.assert_allclose(out - 1, exact, rtol=1e-13, atol=1e-12)
