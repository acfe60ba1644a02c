"""Reports in real Chromium."""

import re
from contextlib import contextmanager
from xml.etree import ElementTree

from playwright.sync_api import sync_playwright

import needs

FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
OVERFLOW = """() => {
    const found = document.documentElement.scrollWidth > innerWidth ? ["the page"] : [];
    for (const figure of document.querySelectorAll("figure > svg")) {
        const frame = figure.getBoundingClientRect();
        for (const text of figure.querySelectorAll("text")) {
            const box = text.getBoundingClientRect();
            if (box.left < frame.left - 2 || box.right > frame.right + 2 || box.bottom > frame.bottom + 2)
                found.push(`${figure.ariaLabel}: ${text.textContent}`);
        }
    }
    return found;
}"""


@contextmanager
def chromium():
    program = needs.program("chromium", "chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[f"--{flag}" for flag in FLAGS.split()])
        yield browser
        browser.close()


@contextmanager
def opened(browser, out):
    """The report in `out`, which must be complete, quiet and offline, with every link and file in order."""
    page, complaints, requests = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    address = (out / "report.html").as_uri()
    page.goto(address)
    assert page.locator(".fault").all_inner_texts() == []
    assert page.locator("script, img, iframe, object").count() == 0
    assert page.evaluate(OVERFLOW) == []
    assert not re.search(r"\b(None|nan|inf)\b(?! failed)", page.locator("body").inner_text())
    for link in page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))"):
        assert page.locator(link).count() == 1 if link.startswith("#") else (out / link).is_file(), link
    for figure in (out / "report" / "figures").glob("*"):
        assert ElementTree.parse(figure).getroot().tag == "{http://www.w3.org/2000/svg}svg"
    yield page
    assert complaints == []
    assert requests == [address]
    page.close()


def summary(page):
    """The first screen's table: for each result, its cells by their heads."""
    heads = page.locator("#summary th").all_inner_texts()
    cells = page.locator("#summary td").all_inner_texts()
    rows = [dict(zip(heads, cells[at : at + len(heads)], strict=True)) for at in range(0, len(cells), len(heads))]
    return {row["Result"]: row for row in rows}
