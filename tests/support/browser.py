"""Real browsers, for pages that are opened as files."""

import base64
import json
import re
import subprocess
import time
from contextlib import contextmanager
from itertools import count

from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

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


class Chromium:
    """The few things that a test asks of either browser."""

    def __init__(self, browser):
        self._tab, self.trouble = browser.new_page(has_touch=True, offline=True), []
        self._tab.on("pageerror", self.trouble.append)

    def open(self, url, width):
        self._tab.set_viewport_size({"width": width, "height": 800})
        self._tab.goto("about:blank")
        self._tab.goto(url)

    def value(self, script):
        return self._tab.evaluate(script)

    def press(self, x, y, touch):
        (self._tab.touchscreen.tap if touch else self._tab.mouse.click)(x, y)

    def pdf(self):
        return self._tab.pdf(format="A4")


class Firefox:
    """Playwright drives only its own build, so Debian's is driven by WebDriver BiDi."""

    def __init__(self, socket):
        self._socket, self._numbers, self.trouble = socket, count(), []
        self._ask("session.new", capabilities={})
        self._ask("session.subscribe", events=["log.entryAdded"])
        self._tab = {"context": self._ask("browsingContext.create", type="tab")["context"]}

    def open(self, url, width):
        self._ask(
            "browsingContext.setViewport", **self._tab, viewport={"width": width, "height": 800}
        )
        for own in ("about:blank", url):
            self._ask("browsingContext.navigate", **self._tab, url=own, wait="complete")

    def value(self, script):
        text = f"Promise.resolve(eval({json.dumps(script)})).then(v => JSON.stringify(v ?? null))"
        found = self._ask("script.evaluate", expression=text, target=self._tab, awaitPromise=True)
        assert found["type"] == "success", found["exceptionDetails"]["text"]
        return json.loads(found["result"]["value"])

    def press(self, x, y, touch):
        kind = "touch" if touch else "mouse"
        moves = [{"type": "pointerMove", "x": round(x), "y": round(y)}]
        moves += [{"type": name, "button": 0} for name in ("pointerDown", "pointerUp")]
        source = {"type": "pointer", "id": kind, "parameters": {"pointerType": kind}}
        self._ask("input.performActions", **self._tab, actions=[source | {"actions": moves}])

    def pdf(self):
        page = {"width": 21, "height": 29.7}
        return base64.b64decode(self._ask("browsingContext.print", **self._tab, page=page)["data"])

    def _ask(self, method, **given):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": given}))
        while (answer := json.loads(self._socket.recv(60))).get("id") != number:
            if answer["params"].get("level") == "error":
                self.trouble.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]


@contextmanager
def driven(name, folder):
    """A `Chromium` or a `Firefox`."""
    if name == "chromium":
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program(name), args=QUIET)
            yield Chromium(browser)
            browser.close()
        return
    # Firefox itself then asks nothing of the network.
    settings = {"network.dns.disabled": True, "network.proxy.type": 0}
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(own)});\n" for key, own in settings.items())
    (folder / "user.js").write_text("".join(lines))
    command = [program("firefox-esr"), "--headless", "--no-remote", "--profile", folder]
    with (
        (folder / "log.txt").open("w") as log,
        subprocess.Popen(
            [*command, "--remote-debugging-port=0"], stdout=log, stderr=log
        ) as firefox,
    ):
        try:
            while not (found := re.search(r"ws://\S+", (folder / "log.txt").read_text())):
                assert firefox.poll() is None, (folder / "log.txt").read_text()
                time.sleep(0.1)
            with connect(f"{found[0]}/session", max_size=None, proxy=None) as socket:
                yield Firefox(socket)
        finally:
            firefox.terminate()
