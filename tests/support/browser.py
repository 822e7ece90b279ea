"""Headless Chromium that lets nothing but loopback and files through, and keeps a record."""

import contextlib
import shutil
from urllib.parse import urlsplit

import pytest


@contextlib.contextmanager
def chromium_page(origin=None):
    """A page with the lists `outside` (blocked requests), `errors` and `dialogs`."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not installed")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(90_000)
        page.outside, page.errors, page.dialogs = [], [], []

        def filter_request(route):
            url = urlsplit(route.request.url)
            if url.scheme == "file" or f"{url.scheme}://{url.netloc}" == origin:
                route.continue_()
            else:
                page.outside.append(route.request.url)
                route.abort()

        page.route("**/*", filter_request)
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("dialog", lambda dialog: (page.dialogs.append(dialog.message), dialog.dismiss()))
        try:
            yield page
        finally:
            page.unroute_all(behavior="ignoreErrors")
            browser.close()
