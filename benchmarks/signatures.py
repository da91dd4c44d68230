"""Lead-lag signatures of one asset, beside iisignature and pysiglib.

    python benchmarks/signatures.py

The peers get their input already transformed, outside the timing; pysiglib's own lead-lag option
is timed too, and its faster way counts.
"""

import iisignature
import numpy as np
import pysiglib
from timing import machine, race

import distsig
from distsig.signatures.transforms import find_transform


def compare(points: int, depth: int) -> None:
    """Check that all agree, then time them."""
    count = 1_000_000 // points
    paths = np.random.default_rng(0).normal(0, points**-0.5, (count, points, 1)).cumsum(axis=1)
    corners = np.ascontiguousarray(find_transform("lead-lag").apply(paths))
    rivals = {
        "distsig": lambda: distsig.signature(paths, depth=depth, transform="lead-lag"),
        "iisignature": lambda: iisignature.sig(corners, depth),
        "pysiglib": lambda: pysiglib.sig(corners, depth, n_jobs=1),
        "pysiglib lead_lag": lambda: pysiglib.sig(paths, depth, lead_lag=True, n_jobs=1),
    }
    ours = rivals["distsig"]()
    for peer in ("iisignature", "pysiglib"):
        np.testing.assert_allclose(rivals[peer]()[:, -ours.shape[1] :], ours, atol=1e-9)
    seconds = race(rivals, rounds=7)
    own, fastest = seconds["distsig"], min(seconds["pysiglib"], seconds["pysiglib lead_lag"])
    print(
        f"{points:6} {depth:5} {own / count * 1e9:9,.0f} {seconds['iisignature'] / own:11.1f}× "
        f"{fastest / own:8.1f}×"
    )


if __name__ == "__main__":
    print(f"{machine()}\npoints depth ns a path  iisignature  pysiglib")
    for points in (13, 253):
        for depth in (2, 4):
            compare(points, depth)
