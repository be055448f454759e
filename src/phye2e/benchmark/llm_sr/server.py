"""Completions from an OpenAI-compatible server, which may be busy or refuse a parameter."""

import json
import os
import re
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any

from phye2e.benchmark.task import CutShortError, UnavailableError

KEY_VARIABLE = "PHYE2E_LLM_KEY"
TIMEOUT_SECONDS = 600
RETRIES = 5
FIRST_WAIT_SECONDS = 1.0  # it doubles with each retry
_PASSING_STATUSES = (408, 409, 429, 500, 502, 503, 504, 529)
_BAD_PARAMETER = (400, 422)
_QUOTED_CHARACTERS = 300


@dataclass
class _FailedRequestError(Exception):
    cause: str
    status: int | None = None
    may_pass: bool = False
    retry_after: float = 0.0


@dataclass
class Server:
    url: str  # may name an environment variable, as $NAME
    deadline: float  # on the monotonic clock; no wait goes beyond it
    replies_per_request: int | None = None
    length_parameter: str = "max_tokens"
    has_answered: bool = False

    def complete(self, body: Mapping[str, Any], count: int, max_tokens: int) -> list[str]:
        """From one to `count` replies, none of them empty."""
        retries = 0
        while True:
            count = min(count, self.replies_per_request or count)
            sizes = {self.length_parameter: max_tokens} | ({"n": count} if count > 1 else {})
            try:
                replies = self._request({**body, **sizes})
            except _FailedRequestError as failure:
                if self._adapt(failure, sizes):
                    continue
                wait = max(FIRST_WAIT_SECONDS * 2**retries, failure.retry_after)
                is_late = time.monotonic() + wait > self.deadline
                if not failure.may_pass or retries == RETRIES or is_late:
                    kind = CutShortError if self.has_answered else UnavailableError
                    source = f"the server at {self.url} gave no completion from {body['model']}"
                    raise kind(f"{source} ({failure.cause})") from None
                time.sleep(wait)
                retries += 1
            else:
                self.has_answered = True
                return replies

    def _adapt(self, failure: _FailedRequestError, sizes: Mapping[str, int]) -> bool:
        """Stop sending a parameter that the server has refused, if there is another way."""
        if failure.status not in _BAD_PARAMETER:
            return False
        # The older name goes first, since older servers would ignore the newer one silently.
        if "max_tokens" in sizes and re.search(r"max_(completion_)?tokens", failure.cause):
            self.length_parameter = "max_completion_tokens"
            return True
        if "n" in sizes:  # servers word this refusal in too many ways to recognise it
            self.replies_per_request = 1
            return True
        return False

    def _request(self, body: Mapping[str, Any]) -> list[str]:
        url = os.path.expandvars(self.url)
        if not url.startswith(("http://", "https://")):
            raise UnavailableError(f"{self.url} does not give the address of a server")
        request = urllib.request.Request(
            f"{url.rstrip('/')}/chat/completions",
            json.dumps(body).encode(),
            {"Content-Type": "application/json"},
        )
        if key := _key():
            request.add_unredirected_header("Authorization", f"Bearer {key}")
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as response:
                return _replies(response.read())
        except urllib.error.HTTPError as error:
            raise _refusal(error) from None
        except (OSError, HTTPException, ValueError) as error:
            # The text of an error about a header would quote the key, so only its kind is kept.
            kind = type(getattr(error, "reason", error)).__name__
            raise _FailedRequestError(kind, may_pass=self.has_answered) from None


def _replies(answer: bytes) -> list[str]:
    try:
        contents = [choice["message"]["content"] for choice in json.loads(answer)["choices"]]
    except (ValueError, KeyError, TypeError):
        raise _FailedRequestError(f"its answer was {_quoted(answer)}", may_pass=True) from None
    if replies := [text for text in contents if isinstance(text, str) and text.strip()]:
        return replies
    advice = "every reply was empty; a model that reasons first needs a larger max_tokens"
    raise _FailedRequestError(advice, may_pass=True)


def _refusal(error: urllib.error.HTTPError) -> _FailedRequestError:
    body, retry_after = b"", 0.0
    with error, suppress(OSError, HTTPException):
        body = error.read()
    with suppress(ValueError):  # it may be a date
        retry_after = float(error.headers.get("Retry-After", 0))
    cause = f"status {error.code}: {_quoted(body)}"
    return _FailedRequestError(cause, error.code, error.code in _PASSING_STATUSES, retry_after)


def _quoted(body: bytes) -> str:
    text = body.decode(errors="replace")
    if key := _key():
        text = text.replace(key, "[key]")
    return " ".join(text.split())[:_QUOTED_CHARACTERS]


def _key() -> str:
    return os.environ.get(KEY_VARIABLE, "").strip()
