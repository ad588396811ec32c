"""Headless Chromium, with WebGL in software and no way out of this machine. The tests use it too."""

import os

from selenium import webdriver

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1140,900",
)
SCRIPT_SECONDS = 90


def start_chromium(browser: str, driver: str, *flags: str) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *flags, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    started = webdriver.Chrome(options, webdriver.ChromeService(driver))
    started.set_script_timeout(SCRIPT_SECONDS)
    return started


def run(driver: webdriver.Chrome, body: str, *arguments: object):
    """Run the body of an async function, which has `reel`, the page's first element, and `args`."""
    prelude = 'const reel = document.querySelector("mesh-reel"), args = arguments;'
    return driver.execute_script(f"{prelude} return (async () => {{ {body} }})()", *arguments)
