"""A seed keeps its paths, in every release and on every processor."""

import numpy as np
import pytest

from distsig.models.registry import model_names
from tests.released import seeded_paths

# Processors differ in the last bits of NumPy's and BLAS's results, by under 1e-15 of a path's
# size. A changed stream, scheme or constant moves a path by far more than this.
TOLERANCE = 1e-9


def test_every_model_has_recorded_paths():
    assert set(model_names()) <= set(seeded_paths.CASES)


@pytest.mark.parametrize("case", seeded_paths.CASES)
def test_a_seed_keeps_its_paths(case):
    recorded = seeded_paths.recorded(case)
    size = np.abs(recorded).max(axis=(0, 1))
    np.testing.assert_allclose(
        seeded_paths.draw(case) / size, recorded / size, rtol=0, atol=TOLERANCE
    )
