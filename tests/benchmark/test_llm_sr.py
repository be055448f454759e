import json
import threading
from dataclasses import asdict
from http.server import BaseHTTPRequestHandler, HTTPServer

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


class Handler(BaseHTTPRequestHandler):
    """One reply a request, whatever `n` is. With no replies left, an error that quotes the key."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.path, self.headers["Authorization"], body))
        reply = next(self.server.replies, None)
        self.send_response(*((200,) if reply else (401, self.headers["Authorization"])))
        self.end_headers()
        self.wfile.write(json.dumps({"choices": [{"message": {"content": reply}}]}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.replies = [], iter(())
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("PHYE2E_LLM_URL", f"http://127.0.0.1:{httpd.server_port}/v1")
        monkeypatch.setenv("PHYE2E_LLM_KEY", KEY)
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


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


@pytest.mark.parametrize(("answered", "status"), [(0, "not run"), (1, "failed")])
def test_a_refusal_is_reported_without_the_key(server, capfd, answered, status):
    server.replies = iter(["y = x0"] * answered)
    with Worker({"adapter": "llm_sr"}) as worker:
        reply = worker.fit(task())
    assert reply.status == status
    assert "401" in reply.message
    assert KEY not in json.dumps(asdict(reply)) + "".join(capfd.readouterr())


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
