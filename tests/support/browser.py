"""Chromium, kept off the network."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
]


@contextlib.contextmanager
def chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if (executable := next(filter(None, map(shutil.which, names)), None)) is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH, or in CHROMIUM")
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=executable, args=QUIET))
        browser.close()
