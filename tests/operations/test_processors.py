"""Telling types of processor apart."""

import pytest

from distsig import DistsigWarning
from distsig.core.build import processor
from distsig.jobs.clusters.watch import Watch


def test_workers_on_this_machine_have_its_type_whatever_they_have_imported(client):
    def after_importing():
        import scipy.linalg  # noqa: F401

        return processor.__wrapped__()

    assert set(client.run(after_importing).values()) == {processor()}


def test_workers_of_two_types_are_warned_of(client):
    def name_processor(name):
        from distsig.core import build
        from distsig.jobs.clusters import probe

        probe.processor = (lambda: name) if name else build.processor

    one = [min(client.nthreads())]
    client.run(name_processor, "other", workers=one)
    try:
        with pytest.warns(DistsigWarning, match=f"types of processor: .*{processor()}"):
            Watch(client, 30).begin()
    finally:
        client.run(name_processor, None, workers=one)
