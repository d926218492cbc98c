"""The report in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        no_hosts = "--host-resolver-rules=MAP * ~NOTFOUND"
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[no_hosts])


@contextmanager
def opened(browser, path):
    """The page, which must ask for nothing but itself and log nothing."""
    with browser.new_context(offline=True) as context:
        page, messages, requests = context.new_page(), [], []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(str(error)))
        page.on("dialog", lambda dialog: (messages.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        settle(page)
        yield page
    assert messages == []
    assert requests == [path.as_uri()]


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")


def choose(page, selector, **option):
    page.locator(selector).first.select_option(**option)
    settle(page)
