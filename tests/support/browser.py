"""A real browser, for pages that are opened as files."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from support.requirements import program

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@contextmanager
def offline_tab():
    """Its pages must neither complain nor ask for anything."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        tab, trouble = browser.new_page(offline=True), []
        tab.on("console", trouble.append)
        tab.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))
        yield tab
        browser.close()
    assert trouble == []
