"""Headless Chromium, for pages on loopback and on disk."""

import os
import shutil
import tempfile
from contextlib import contextmanager

from tests.services import require

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--hide-scrollbars",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium(width=1200, height=1000):
    from selenium import webdriver

    program = shutil.which("chromium") or shutil.which("google-chrome")
    require(program and shutil.which("chromedriver"), "Chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        own = [f"--user-data-dir={profile}", f"--window-size={width},{height}"]
        own += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        for flag in (*FLAGS, *own):
            options.add_argument(flag)
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        with webdriver.Chrome(options, service) as browser:
            yield browser


def console_errors(browser):
    return [line["message"] for line in browser.get_log("browser") if line["level"] == "SEVERE"]
