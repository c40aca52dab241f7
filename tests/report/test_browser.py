import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from recsys_mc import evaluate
from recsys_mc.report.page import write_report

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]

FIND_FAULTS = """() => {
  const faults = [], box = element => element.getBoundingClientRect();
  document.querySelectorAll("details").forEach(one => { one.open = true; });
  for (const one of [document.documentElement, ...document.querySelectorAll(".scroll, td, li")])
    if (one.scrollWidth > one.clientWidth + 1) faults.push(`too wide: ${one.tagName}`);
  for (const svg of document.querySelectorAll("svg")) {
    const frame = box(svg), texts = [...svg.querySelectorAll("text")];
    if (texts.length < 3) faults.push("a chart without text");
    texts.forEach((text, place) => {
      const a = box(text), name = text.textContent;
      const pixels = parseFloat(getComputedStyle(text).fontSize) * svg.getScreenCTM().a;
      if (pixels < 10) faults.push(`too small: ${name}`);
      if (a.left < frame.left - 1 || a.right > frame.right + 1 ||
          a.top < frame.top - 1 || a.bottom > frame.bottom + 1) faults.push(`cut off: ${name}`);
      for (const other of texts.slice(0, place)) {
        const b = box(other);
        if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0 &&
            Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2)
          faults.push(`overlap: ${name} and ${other.textContent}`);
      }
    });
  }
  if (document.querySelector("img, script")) faults.push("a user's text became markup");
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield opened
        opened.close()


@pytest.mark.parametrize(
    "name", ["one", "several", "awkward", "lists", "new-users", "failed", "study", "shop", "groups"]
)
def test_the_page_fits_is_legible_and_asks_for_nothing(browser, examples, name, tmp_path):
    path = tmp_path / "page.html"
    write_report(examples[name], path)
    page, requests, complaints = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # such as a blocked load
    page.goto(path.as_uri())
    assert page.locator("svg").count() == {
        "several": 8,
        "lists": 7,
        "new-users": 19,  # six for each of three amounts, and the one that joins them
        "failed": 0,
        "study": 2,
        "shop": 9,
        "groups": 9,
    }.get(name, 4)
    for media, width in [("screen", 1280), ("screen", 840), ("screen", 360), ("print", 673)]:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(FIND_FAULTS) == [], (media, width)
    assert requests == [path.as_uri()]
    assert complaints == []
    page.close()


@pytest.mark.parametrize("width", [1280, 360])
def test_the_viewer_switches_users_by_mouse_and_by_keyboard(browser, examples, width, tmp_path):
    results = examples["shop"]
    write_report(results, tmp_path / "page.html")
    page = browser.new_page(offline=True, viewport={"width": width, "height": 800})
    page.goto((tmp_path / "page.html").as_uri())
    runs = {run.label: run for run in results.runs if run.examples}

    def check_shown(place):
        panel = page.locator(".user:visible")
        assert panel.count() == 1
        for label, run in runs.items():
            listed = run.examples[place].listed
            column = panel.locator(".columns > div", has=page.locator("h4", has_text=label))
            assert column.locator(".item").all_text_contents() == [one.title for one in listed]
            assert column.locator(".hit").count() == sum(one.hit for one in listed)
        assert page.evaluate(FIND_FAULTS) == []

    check_shown(3)
    page.locator(".viewer label").first.click()
    check_shown(0)
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    check_shown(1)
    page.close()


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """Build the site once, and open it from its folder, with no network."""
    pytest.importorskip("material")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", folder]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    page, faults = browser.new_page(offline=True), []
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.on("pageerror", faults.append)
    page.goto(
        (folder / "reference" / "recsys_mc.html").as_uri() + "#recsys_mc.eval.evaluation.evaluate"
    )
    yield page
    page.close()
    assert faults == []


def test_the_site_shows_whole_signatures_and_its_search_box_on_arrival(site):
    signature = site.locator("[id$='.evaluate'] + .doc-signature code")
    for name in inspect.signature(evaluate).parameters:
        assert name in signature.inner_text()
    for width, search in [(360, ".md-header label[for=__search]"), (1280, ".md-search__input")]:
        site.set_viewport_size({"width": width, "height": 800})
        assert 0 <= site.locator(search).first.bounding_box()["y"] < 100 < site.evaluate("scrollY")
        too_wide = "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).length"
        assert site.locator(".doc-signature code").evaluate_all(too_wide) == 0


@pytest.mark.parametrize(
    ("query", "expected", "within"),
    [
        ("--include-seen", "docs/lists.html", 5),
        ("backtest:4x14d", "docs/protocols.html", 5),
        ("evaluate()", "#recsys_mc.eval.evaluation.evaluate", 1),
        ("plug in my own model", "docs/your-model.html", 1),
    ],
)
def test_the_site_s_search_finds(site, query, expected, within):
    box = site.locator(".md-search__input")
    for text, count in [("", "=== 0"), (query, f">= {within}")]:
        box.fill(text)
        box.press("End")  # the theme listens for keys
        site.wait_for_function(
            f"document.querySelectorAll('.md-search-result__item').length {count}"
        )
    first = "all => all.map(one => [...one.querySelectorAll(':scope > a')].pop().href)"
    links = site.locator(".md-search-result__item").evaluate_all(first)
    assert any(expected in link for link in links[:within]), links
