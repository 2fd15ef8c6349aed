"""Local pages in a real Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
_FLAGS += " disable-component-update enable-logging=stderr dump-dom allow-file-access-from-files"


def loaded(path):
    """The page as the browser has it."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no Chromium on PATH")
    flags = _FLAGS.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags), f"--user-data-dir={path.parent / 'profile'}"]
    run = subprocess.run([*command, path.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True)
    # A blocked request or a malformed drawing would be reported on the console.
    assert not re.findall(".*CONSOLE.*", run.stderr)
    return run.stdout


def measured(path, screens, function):
    """What a JavaScript function of the page's document gives, on screens of each width and height."""
    frames = "".join(f'<iframe src="{path.name}" width={width} height={height}></iframe>' for width, height in screens)
    answers = f"[...document.querySelectorAll('iframe')].map(frame => ({function})(frame.contentDocument))"
    script = f"onload = () => document.querySelector('pre').textContent = JSON.stringify({answers})"
    (outer := path.with_name("frames.html")).write_text(f"<pre></pre>{frames}<script>{script}</script>")
    return json.loads(html.unescape(re.search("<pre>(.*)</pre>", loaded(outer))[1]))
