import json
import threading
import time
from dataclasses import asdict
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from phye2e.benchmark.adapters import llm_sr
from phye2e.benchmark.llm_sr.dialogue import names_for, read_skeleton
from phye2e.benchmark.llm_sr.evolution import fit, reseeded
from phye2e.benchmark.metrics import is_equivalent
from phye2e.benchmark.protocol import Task, Worker
from phye2e.benchmark.serve import solve
from phye2e.formula.export import to_text
from phye2e.formula.parser import parse

KEY = "sk-not-a-real-key"
X = np.random.default_rng(0).uniform(1, 3, (40, 2))
Y = 2.5 * X[:, 0] * np.exp(-0.7 * X[:, 1])
LAW = "y = c0*x0*exp(c1*x1)"


class Handler(BaseHTTPRequestHandler):
    """One reply a request, whatever `n` is. A reply that is a number is an error of that status.

    With no replies left, an error that quotes the key.
    """

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        key = self.headers["Authorization"]
        self.server.requests.append((self.path, key, body))
        if refused := self.server.refused & body.keys():
            status, answer = 400, {"error": {"message": f"Unsupported parameter: {refused}"}}
        elif isinstance(reply := next(self.server.replies, 401), int):
            status, answer = reply, {"error": {"message": f"No quota is left for {key}"}}
        else:
            status, answer = 200, {"choices": [{"message": {"content": reply}}]}
        self.send_response(status, key)
        if status == 503:
            self.send_header("Retry-After", "30")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.replies, httpd.refused = [], iter(()), set()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("PHYE2E_LLM_URL", f"http://127.0.0.1:{httpd.server_port}/v1")
        monkeypatch.setenv("PHYE2E_LLM_KEY", KEY)
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    slept = []
    clock = SimpleNamespace(sleep=slept.append, monotonic=lambda: time.monotonic() + sum(slept))
    monkeypatch.setattr("phye2e.benchmark.llm_sr.server.time", clock)
    return slept


def is_the_law(answer):
    return is_equivalent(parse(answer["formula"], ["x0", "x1"]), X, Y)


def task(samples=8, **settings):
    settings = {"backbone": "mock", "url": "$PHYE2E_LLM_URL", "max_sample_num": samples} | settings
    return Task(X.tolist(), Y.tolist(), [{"m": 1}, {}], {"m": 1}, 0, 60, settings=settings)


def test_a_law_is_found_through_a_server_and_no_reply_is_executed(server, tmp_path):
    code = f"y = __import__('pathlib').Path('{tmp_path}/ran').touch()"
    law = "Try:\n```python\n    return params[0] * x0 * np.exp(params[1] * x1)  # decay\n```"
    server.replies = iter([code, "I cannot.", "y = log(x0 - 9)", law] + ["y = x0"] * 4)
    with Worker({"adapter": "llm_sr"}) as worker:
        reply = worker.fit(task())
    assert is_equivalent(parse(reply.formula, ["x0", "x1"]), X, Y)
    assert "reimplemented" in reply.version
    assert not (tmp_path / "ran").exists()
    path, authorization, body = server.requests[0]
    assert (path, authorization, body["model"]) == ("/v1/chat/completions", f"Bearer {KEY}", "mock")
    assert "x0 [m^1], x1 [no unit]" in body["messages"][0]["content"]


def test_a_prompt_shows_two_skeletons_with_the_worse_first(server):
    server.replies = iter(["y = c0*x1"] * 48)
    assert "formula" in solve(llm_sr, task(48))
    prompts = [body["messages"][0]["content"] for *_, body in server.requests]
    assert len(prompts) == 48
    assert any("y = c0*x1\ny = c0*x0 + c1*x1 + c2\n" in prompt for prompt in prompts)


@pytest.mark.parametrize(("answered", "status"), [(0, "not run"), (1, "ok")])
def test_a_refusal_is_reported_with_its_body_and_without_the_key(server, capfd, answered, status):
    server.replies = iter(["y = x0"] * answered)
    with Worker({"adapter": "llm_sr"}) as worker:
        reply = worker.fit(task())
    assert reply.status == status
    assert "401" in reply.message
    assert "No quota is left for Bearer [key]" in reply.message
    assert KEY not in json.dumps(asdict(reply)) + "".join(capfd.readouterr())


def test_a_busy_server_is_asked_again_after_longer_and_longer_waits(server, waits):
    server.replies = iter([429, 429, 503, LAW] + ["y = x0"] * 3)
    answer = solve(llm_sr, task())
    assert is_the_law(answer)
    assert "message" not in answer
    assert waits == [1, 2, 30]


@pytest.mark.parametrize(("status", "expected"), [(429, [1, 2, 4, 8, 16]), (503, [30])])
def test_the_best_formula_outlives_a_server_that_stays_busy(server, waits, status, expected):
    server.replies = iter([LAW] + [status] * 9)
    answer = solve(llm_sr, task())
    assert is_the_law(answer)
    assert f"status {status}" in answer["message"]
    assert waits == expected  # a second wait of 30 s would pass the time limit


def test_empty_replies_are_no_success(server, waits):
    server.replies = iter(["", None, " "] * 2)
    assert "every reply was empty" in solve(llm_sr, task())["not_run"]


def test_refused_parameters_are_replaced(server, waits):
    server.refused, server.replies = {"n", "max_tokens"}, iter([LAW] * 4)
    assert is_the_law(solve(llm_sr, task(max_tokens=77)))
    assert server.requests[-1][2]["max_completion_tokens"] == 77
    assert (len(server.requests), waits) == (2 + 4, [])


def test_one_reply_at_a_time_can_be_asked_for(server):
    server.refused, server.replies = {"n", "top_p"}, iter([LAW] * 4)
    assert is_the_law(solve(llm_sr, task(replies_per_request=1, top_p=None)))
    assert len(server.requests) == 4


def test_without_an_address_it_has_not_run(monkeypatch):
    monkeypatch.delenv("PHYE2E_LLM_URL", raising=False)
    assert "$PHYE2E_LLM_URL" in solve(llm_sr, task())["not_run"]


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ("y = a*x0^2 + b/a.", "c0*x0**2 + c1/c0"),
        ("Sure!\n$y = c3*math.sin(pi*x_1)$", "c0*sin(pi*x1)"),
        ("y = c0 + c1", None),
        ("y = x0*x2", None),
        ("y = eval(x0)", None),
        ("y = x0 + " + " + ".join("abcdefghijk"), None),
        ("(" * 5000 + "x0", None),
        ("", None),
    ],
    ids=range(8),
)
def test_a_reply_is_read_as_a_skeleton_or_not_at_all(reply, expected):
    skeleton = read_skeleton(reply, 2)
    assert (skeleton and to_text(skeleton, names_for(2))) == expected


def test_the_worse_half_of_the_islands_starts_again_from_the_better():
    texts = ["c0", "c0*x0*exp(c1*x1)", "c0*x1", "c0*x0/x1"]
    fits = [fit(parse(text, names_for(2)), X, Y) for text in texts]
    islands = reseeded([{each.skeleton: each} for each in fits], np.random.default_rng(0))
    assert len(islands) == 4
    assert set().union(*islands) == {fits[1].skeleton, fits[3].skeleton}
