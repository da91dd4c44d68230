import threading

import pytest

from distsig import RunError
from distsig.dashboard.engine import Engine, Task


def task(key, compute, data=None):
    return Task(key, data or key, compute, lambda found: {"html": f"{key}: {found}"})


def ready(engine, *tasks, visitor="ann", retry=False):
    answer = engine.ask(visitor, {each.key: each for each in tasks}, retry=retry)
    return [panel.get("html") or panel["error"] for panel in answer["ready"].values()]


def test_panels_share_a_computation_and_are_kept():
    engine, calls = Engine(), []
    pair = [task(key, lambda: calls.append(1) or 7, "same") for key in "ab"]
    assert ready(engine, *pair) == []
    for _ in range(3):
        engine.work(0)
    assert (ready(engine, *pair, visitor="bob"), calls) == (["a: 7", "b: 7"], [1])


@pytest.mark.parametrize(("second", "cancelled"), [("ann", True), ("bob", False)])
def test_work_is_cancelled_once_nobody_waits_for_it(second, cancelled):
    engine, started, go_on = Engine(), threading.Event(), threading.Event()

    def slow():
        with engine.progress("Measure") as advance:
            advance(1, 4)
            started.set()
            go_on.wait(30)
            advance(2, 4)
        return "done"

    ready(engine, task("slow", slow))
    worker = threading.Thread(target=engine.work)
    worker.start()
    started.wait(30)
    answer = engine.ask(second, {"other": task("other", int)}, retry=True)
    assert answer["progress"] == {"label": "Measure", "share": 0.25}
    go_on.set()
    worker.join()
    assert ready(engine, task("slow", slow)) == ([] if cancelled else ["slow: done"])


def test_a_failure_is_shown_and_tried_again_only_on_request():
    engine, outcomes = Engine(), [RunError("Lost the scheduler."), None]

    def flaky():
        if error := outcomes.pop(0):
            raise error
        return 1

    for retry, expected in (
        (False, "Lost the scheduler."),
        (False, "Lost the scheduler."),
        (True, "a: 1"),
    ):
        ready(engine, task("a", flaky), retry=retry)
        engine.work(0)
        assert ready(engine, task("a", flaky)) == [expected]
