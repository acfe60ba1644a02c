"""Reports in real Chromium."""

import re
from contextlib import contextmanager
from xml.etree import ElementTree

from playwright.sync_api import sync_playwright

import needs

FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
# The last is far wider than any real font, whichever fonts the machine has.
FONTS = ["", "font-family: 'DejaVu Sans', Verdana", "font-family: monospace", "letter-spacing: 0.4em"]
MISPLACED = """fonts => {
    // Browsers' boxes include the font's line spacing, so the height is that of the letters about the baseline.
    const place = text => {
        const {x, width} = text.getBBox(), size = parseFloat(getComputedStyle(text).fontSize);
        return onScreen(text, x, text.y.baseVal[0].value - 0.8 * size, width, size);
    };
    const onScreen = (node, x, y, width, height) => {
        const corners = [new DOMPoint(x, y), new DOMPoint(x + width, y + height)];
        const [a, b] = corners.map(corner => corner.matrixTransform(node.getScreenCTM()));
        return new DOMRect(a.x, a.y, b.x - a.x, b.y - a.y);
    };
    const frame = text => {
        const owner = text.ownerSVGElement, box = text.parentNode.querySelector(":scope > title + rect");
        if (box) return box.getBoundingClientRect();  // of a node in a fault tree
        return onScreen(owner, 0, 0, owner.width.baseVal.value, owner.height.baseVal.value);
    };
    const beyond = (a, b) => Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom);
    const shared = (a, b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top);
    const found = [], figures = [...document.querySelectorAll("svg[role=img]")];
    for (const font of [...fonts].reverse()) {  // the machine's own comes last, and stays
        for (const text of document.querySelectorAll("text")) text.style.cssText = font;
        for (const figure of figures) {
            const texts = [...figure.querySelectorAll("text")].filter(text => text.textContent);
            const boxes = texts.map(place);
            texts.forEach((text, at) => {
                const name = `${figure.ariaLabel} [${font}]: ${text.firstChild.textContent}`;
                const other = boxes.slice(0, at).findIndex(box => shared(box, boxes[at]) > 1);
                if (beyond(boxes[at], frame(text)) > 1) found.push(`${name} is cut`);
                if (other >= 0) found.push(`${name} covers ${texts[other].firstChild.textContent}`);
            });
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


def misplaced_labels(page):
    """Those that are cut, leave their box or cover another: in the machine's font, and in wider ones."""
    return page.evaluate(MISPLACED, FONTS)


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
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert misplaced_labels(page) == []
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
