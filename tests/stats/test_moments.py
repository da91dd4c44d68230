from functools import reduce

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from distsig.stats.moments import Moments


@given(blocks=st.integers(1, 50), offset=st.sampled_from([0, 1e6]))
def test_merged_moments_equal_numpys_even_far_from_zero(blocks, offset):
    rows = np.random.default_rng(blocks).normal(offset, 1, (50, 3))
    merged = reduce(Moments.merge, map(Moments.of, np.array_split(rows, blocks)))
    assert merged.count == 50
    np.testing.assert_allclose(merged.mean, rows.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(merged.scatter / 49, np.cov(rows.T), atol=1e-8)
    np.testing.assert_array_equal(merged.peak, np.abs(rows).max(axis=0))
