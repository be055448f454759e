import sys
from pathlib import Path

import pytest

from phye2e.benchmark.protocol import Task, Worker

METHOD = """
import json, os, sys, time
print(json.dumps({"version": "7"}), flush=True)
for count, line in enumerate(sys.stdin):
    settings = json.loads(line)["settings"]
    if settings["do"] == "crash":
        os._exit(3)
    if settings["do"] == "hang":
        time.sleep(600)
    answer = {"solve": {"formula": f"{count} * {settings['term']}"}, "refuse": {"error": "no"}}
    print(json.dumps(answer.get(settings["do"], "chatter")), flush=True)
"""
SPEC = {"command": [sys.executable, "-c", METHOD], "settings": {"do": "solve", "term": "x0"}}


def task(time_limit=60.0, **settings):
    return Task([[1.0], [2.0]], [1.0, 2.0], time_limit=time_limit, settings=settings)


def test_one_process_serves_many_tasks_whose_settings_override_the_methods():
    with Worker(SPEC) as worker:
        first, second = worker.fit(task()), worker.fit(task(term="pi"))
    assert (first.status, first.version) == ("ok", "7")
    assert (first.formula, second.formula) == ("0 * x0", "1 * pi")


CROWDED = """
import json, os, sys, time
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
print(json.dumps({"version": "7"}), flush=True)
sys.stdin.readline()
is_rival, began = os.fork() == 0, time.process_time()
while time.process_time() < began + 0.1:
    pass
if not is_rival:
    print(json.dumps({"formula": "x0"}), flush=True)
"""


@pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="only Linux tells")
def test_a_fit_that_shares_its_core_says_how_long_it_waited():
    with Worker({"command": [sys.executable, "-c", CROWDED]}) as worker:
        reply = worker.fit(task())
    assert 0 < reply.waited < reply.seconds


def test_a_warm_up_comes_before_the_first_task():
    with Worker(SPEC | {"warm_up": True}) as worker:
        assert worker.fit(task()).formula == "1 * x0"


@pytest.mark.parametrize(
    ("action", "limit", "status", "message"),
    [
        ("crash", 60, "failed", "status 3"),
        ("refuse", 60, "failed", "no"),
        ("chatter", 60, "failed", "expected a JSON object"),
        ("hang", 0.05, "timeout", "overrunning"),
    ],
)
def test_a_failure_is_recorded_and_the_next_task_still_runs(action, limit, status, message):
    with Worker(SPEC | {"grace": 0}) as worker:
        reply = worker.fit(task(limit, do=action))
        assert (reply.status, reply.formula) == (status, "")
        assert message in reply.message
        assert worker.fit(task()).status == "ok"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "no command"),
        ({"command": ["./no-such-program"]}, "no-such-program"),
        ({"adapter": "absent"}, "No module named"),
    ],
)
def test_an_absent_method_is_not_run(spec, message):
    with Worker(spec) as worker:
        reply = worker.fit(task())
    assert (reply.status, reply.seconds) == ("not run", None)
    assert message in reply.message


def test_a_failed_warm_up_after_a_restart_costs_one_task_and_not_the_rest():
    with Worker(SPEC | {"warm_up": True}) as worker:
        actions = ["solve", "crash", "crash", "solve"]
        statuses = [worker.fit(task(do=action)).status for action in actions]
    assert statuses == ["ok", "failed", "failed", "ok"]


def test_a_warm_up_with_settings_comes_before_each_new_kind_of_task():
    with Worker(SPEC | {"warm_up": {"do": "refuse"}}) as worker:
        formulas = [worker.fit(task(term=term)).formula for term in ("x0", "x0", "pi")]
    assert formulas == ["1 * x0", "2 * x0", "4 * pi"]
