"""A real browser."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from functools import partial

import pytest


@contextmanager
def browse(browser, profile, url):
    """Yields a function that evaluates JavaScript in the page, over the DevTools pipe.

    Its attribute `call` makes any other call of that protocol.
    """
    command = [
        *("sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null', "sh", browser, "--remote-debugging-pipe"),
        *["--no-sandbox"] * (os.geteuid() == 0),
        *("--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"),
        *("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={profile}"),
    ]

    def messages():
        while text := b"".join(iter(lambda: process.stdout.read(1) or b"\0", b"\0")):
            yield json.loads(text)

    def send(method, **parameters):
        message = {"id": 1, "method": method, "params": parameters, **session}
        process.stdin.write(json.dumps(message).encode() + b"\0")
        process.stdin.flush()

    def call(method, **parameters):
        send(method, **parameters)
        return next(each for each in messages() if "id" in each)["result"]

    def evaluate(code):
        answer = call("Runtime.evaluate", expression=code, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer
        return answer["result"].get("value")

    session = {}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            tab = call("Target.createTarget", url="about:blank")
            session = call("Target.attachToTarget", flatten=True, **tab)
            call("Page.enable")
            call("Page.navigate", url=url)
            while evaluate("document.URL + document.readyState") != f"{url}complete":
                next(messages())
            evaluate.call = call
            yield evaluate
        finally:
            process.terminate()


@pytest.fixture
def chromium(tmp_path):
    """`browse`, for a URL."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    return partial(browse, browser, tmp_path / "profile")
