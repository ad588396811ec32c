"""Headless Chromium, where it is installed."""

from programs import program

from benchmarks.web.chromium import start_chromium


def chromium(*flags):
    browser = program("chromium", "chromium-browser", "google-chrome")
    return start_chromium(browser, program("chromedriver"), *flags)
