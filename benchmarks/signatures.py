"""Lead-lag signatures and log-signatures from raw paths, beside iisignature and pysiglib.

    python benchmarks/signatures.py    # every case

The peers get their input already transformed, outside the timing. pysiglib's own lead-lag option
is timed too, as are both of iisignature's ways to a log-signature, and the faster counts.
Preparing a basis is outside the timing for all.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import iisignature
import numpy as np
import pysiglib
from limits import share
from timing import Row, machine, race

import distsig
from distsig.signatures.transforms import find_transform

DEPTHS, POINTS = range(2, 7), (13, 253)


class Case(NamedTuple):
    """`ratios` are the peers' times over ours."""

    label: str
    nanoseconds: float
    ratios: dict[str, float]
    limit: str


def _peers(paths: np.ndarray, depth: int, log: bool) -> dict[str, Callable[[], np.ndarray]]:
    corners, assets = np.ascontiguousarray(find_transform("lead-lag").apply(paths)), paths.shape[2]
    theirs = partial(pysiglib.log_sig, method=2) if log else pysiglib.sig
    if log:
        pysiglib.prepare_log_sig(2 * assets, depth, 2, device="cpu")
    peers = {
        "pysiglib": partial(theirs, corners, depth, n_jobs=1),
        "pysiglib lead_lag": partial(theirs, paths, depth, lead_lag=True, n_jobs=1),
    }
    if assets == 1 and log:  # by default it compiles the Baker-Campbell-Hausdorff series
        for name, method in (("iisignature", "c"), ("iisignature by signature", "s")):
            prepared = iisignature.prepare(2, depth, method)
            peers[name] = partial(iisignature.logsig, corners, prepared, method)
    elif assets == 1:
        peers["iisignature"] = partial(iisignature.sig, corners, depth)
    return peers


def compare(assets: int, log: bool, points: int, depth: int) -> Case:
    """Check that all agree, then time them."""
    terms = sum((2 * assets) ** level for level in range(1, depth + 1))
    count = max(4, int(min(3e5 / points / assets, 3e7 / terms / points, 3e6 / terms)))
    count -= count % 16 * (count > 16)
    paths = np.random.default_rng(0).normal(0, points**-0.5, (count, points, assets)).cumsum(axis=1)
    function = distsig.log_signature if log else distsig.signature
    own, peers = (
        partial(function, paths, depth=depth, transform="lead-lag"),
        _peers(paths, depth, log),
    )
    ours = own()
    for name in peers.keys() - {"pysiglib lead_lag"}:  # which orders the channels otherwise
        np.testing.assert_allclose(peers[name]()[:, -ours.shape[1] :], ours, atol=1e-7)
    seconds = race({"distsig": own, **peers}, rounds=3 if terms * points > 1e7 else 7)
    time, names = seconds["distsig"], {name.split()[0] for name in peers}
    ratios = {
        n: min(s for k, s in seconds.items() if k.startswith(n)) / time for n in sorted(names)
    }
    # At the least, a step updates every term once, or for one asset every iterated sum.
    fmas = count * (points - 1) * (2**depth - 1 if assets == 1 else terms)
    limit = share(time, fmas=fmas, bytes=paths.nbytes + ours.nbytes)
    return Case(f"{assets} × {points}, depth {depth}", time / count * 1e9, ratios, limit)


def cases() -> Iterator[tuple[str, list[Case]]]:
    """Each kind of work, with its cases."""
    for (sizes, who), log in product(
        (([1], "one asset"), ([3, 4, 5], "3–5 assets")), (False, True)
    ):
        found = [
            compare(a, log, points, depth) for a, points, depth in product(sizes, POINTS, DEPTHS)
        ]
        yield f"{'Log-signatures' if log else 'Signatures'}, {who}", found


def rows() -> Iterator[Row]:
    """The range over the cases, and the limit of the median one."""
    for work, found in cases():
        for peer in found[0].ratios:
            ordered = sorted(found, key=lambda case: case.ratios[peer])
            low, middle, high = (ordered[i] for i in (0, len(found) // 2, -1))
            target = 20 if peer == "iisignature" else 2 if "one" in work else 1.3
            met = sum(case.ratios[peer] >= target for case in found)
            spread = f"{low.ratios[peer]:.1f}–{high.ratios[peer]:.1f}×"
            result = f"{spread}, median {middle.ratios[peer]:.1f}×"
            yield Row(work, peer, result, f"{target}×: {met} of {len(found)}", middle.limit)


if __name__ == "__main__":
    print(f"{machine()}\nassets × points, ns a path, times each peer, share of the limit")
    for work, found in cases():
        print(work)
        for case in found:
            ratios = "  ".join(f"{ratio:5.1f}× {peer}" for peer, ratio in case.ratios.items())
            print(
                f"  {case.label:18} {case.nanoseconds:12,.0f}  {ratios}  {case.limit}", flush=True
            )
