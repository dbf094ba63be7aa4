import os
import re
import shutil
import subprocess
import time

import pytest

from pdmopt.reports.access import PASSWORD_VARIABLE
from tests.reports.studies import Studies

QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(autouse=True)
def no_ambient_password(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    return Studies(tmp_path_factory.mktemp("studies"))


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("needs a browser: put chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=executable, args=QUIET_BROWSER)
        yield launched
        launched.close()


@pytest.fixture
def new_page(browser):
    def made(**options):
        page = browser.new_page(**options)
        # On a busy machine, a page that loads in 5 s can take a minute.
        page.set_default_timeout(180_000)
        return page

    return made


@pytest.fixture
def open_page(new_page, tmp_path):
    """Opens HTML from a file. Any console error, dialog or request then fails the test."""
    faults, pages = [], []

    def opened(html, width=1280):
        file = tmp_path / f"page-{len(pages)}.html"
        file.write_text(html, encoding="utf-8")
        page = new_page(viewport={"width": width, "height": 800}, offline=True)
        pages.append(page)
        own = (file.as_uri(), "data:")
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def start_server(tmp_path):
    """Starts a command that prints its address, and gives the process with its `url` and `log`."""
    processes = []

    def start(command, **environment):
        log = tmp_path / f"server-{len(processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                command, cwd=tmp_path, env=os.environ | environment, stdout=file, stderr=file
            )
        processes.append(process)
        deadline = time.monotonic() + 90
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", log.read_text())):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        process.url, process.log = found[0], log
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()
