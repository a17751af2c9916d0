"""A page in a real browser."""

import html
import json
import shutil
import subprocess

import pytest

LISTEN = """<script>var errors = [];
addEventListener("error", (event) => errors.push(event.message || "not loaded"), true)</script>"""


def seen_in(report, script, folder, width=1200):
    """What `script` leaves in the body between two SEEN, with errors, fetched and overflow."""
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    page = folder / "used.html"
    page.write_text(report.read_text().replace("<head>", "<head>" + LISTEN) + script)
    options = [
        *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
        *("--disable-background-networking", "--disable-component-update", "--no-first-run"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"),
    ]
    command = [browser, *options, f"--window-size={width},900", "--dump-dom", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=200, check=True).stdout
    seen = json.loads(html.unescape(shown.split("SEEN")[1]))
    assert seen["errors"] == [] and seen["fetched"] == 0 and seen["overflow"] <= 0
    return seen
