import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from recsys_mc import evaluate
from recsys_mc.datasets import generate_ratings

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
  // Only a very long word of a header may break, and on a screen also before an @.
  const words = matchMedia("print").matches ? /\\S+/g : /[^\\s@]+/g;
  for (const header of document.querySelectorAll("th")) {
    const ranges = [...header.childNodes].filter(node => node.data).flatMap(node =>
      [...node.data.matchAll(words)].filter(word => word[0].length <= 24).map(word => {
        const range = new Range();
        range.setStart(node, word.index), range.setEnd(node, word.index + word[0].length);
        return range;
      }));
    const lines = some => new Set(some.flatMap(one => [...one.getClientRects()]).map(r => r.top));
    const broken = matchMedia("print").matches && /^\\S{1,24}$/.test(header.textContent)
      ? lines(ranges).size > 1 : ranges.some(one => !/-/.test(one) && lines([one]).size > 1);
    if (broken) faults.push(`broken header: ${header.textContent}`);
  }
  if (document.querySelector("img, script")) faults.push("a user's text became markup");
  return faults;
}"""

# The lowest contrast with the page's background: of any text, and of the rows' colours.
CONTRASTS = """() => {
  const light = colour => colour.match(/[\\d.]+/g).slice(0, 3).reduce(
    (sum, part, at) => sum + [0.2126, 0.7152, 0.0722][at] * (part / 255) ** 2.2, 0.05);
  const paper = light(getComputedStyle(document.body).backgroundColor);
  const lowest = (selector, property) => Math.min(...[...document.querySelectorAll(selector)].map(
    one => light(getComputedStyle(one)[property]) / paper).map(r => Math.max(r, 1 / r)));
  const chart = light(getComputedStyle(document.querySelector("svg path")).fill);
  const text = Math.min(lowest("p, td, th, li, summary, .found", "color"),
                        lowest("svg text", "fill"));
  return {paper, chart, text, dots: lowest(".dot", "backgroundColor")};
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
def test_the_page_fits_is_legible_and_asks_for_nothing(browser, page_file, name):
    path = page_file(name)
    page, requests, complaints = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # such as a blocked load
    page.goto(path.as_uri())
    assert page.locator("svg").count() == {
        "several": 8,
        "lists": 7,
        "new-users": 13,  # six for each of two amounts, and the one that joins them
        "failed": 0,
        "study": 2,
        "shop": 10,
        "groups": 9,
    }.get(name, 4)
    for media, width in [("screen", 1280), ("screen", 840), ("screen", 360), ("print", 673)]:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(FIND_FAULTS) == [], (media, width)
    assert requests == [path.as_uri()]
    assert complaints == []
    text = page.locator("main").inner_text()
    assert "--by" not in text and "Holm" not in page.locator("header").inner_text()
    assert ("Holm-corrected" in text) == ("Holm's correction makes it stricter" in text)
    page.close()


@pytest.mark.parametrize("width", [1280, 360])
def test_the_viewer_switches_users_by_mouse_and_by_keyboard(browser, examples, page_file, width):
    results = examples["shop"]
    page = browser.new_page(offline=True, viewport={"width": width, "height": 800})
    page.goto(page_file("shop").as_uri())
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
    picker, lists = page.locator(".viewer label").last, page.locator(".lists:visible")
    assert width > 360 or 0 < lists.bounding_box()["y"] - picker.bounding_box()["y"] < 100
    page.close()


@pytest.mark.parametrize("name", ["shop", "one"])
def test_the_page_is_dark_on_a_dark_screen_and_light_on_paper(browser, page_file, name):
    page = browser.new_page(offline=True)
    page.goto(page_file(name).as_uri())
    for media, scheme, is_dark in [
        ("screen", "light", 0),
        ("screen", "dark", 1),
        ("print", "dark", 0),
    ]:
        page.emulate_media(media=media, color_scheme=scheme)
        found = page.evaluate(CONTRASTS)
        assert (found["paper"] < 0.1) == is_dark and found["chart"] == found["paper"]
        assert found["text"] >= 4.5 and found["dots"] >= 3, (media, scheme, found)
    page.close()


def test_long_lists_are_whole_and_a_cut_in_time_has_its_dates(browser, examples, page_file):
    page = browser.new_page(offline=True)
    page.goto(page_file("long").as_uri())
    runs = examples["long"].runs
    start, end = (pd.Timestamp(time, unit="s").date() for time in runs[0].window)
    assert f"(time:0.3), {start} to {end}" in page.locator(".caption").first.inner_text()
    late_hits = 0
    for run in runs:
        columns = page.locator(".lists > div", has=page.locator("h4", has_text=run.label))
        for column, example in zip(columns.all(), run.examples, strict=True):
            chosen = {one.item for one in example.chosen}
            hits = [text[5:] in chosen for text in column.locator(".item").all_text_contents()]
            assert len(hits) == min(50, run.items - example.history_size)
            assert column.locator("small").text_content().startswith(f"{sum(hits) or 'no'} hit")
            late_hits += sum(hits[20:])
    assert late_hits > 0
    page.close()


def test_what_reading_left_out_stands_beside_the_finding(browser, cli):
    log = generate_ratings(60, 30, style="orders").events()[:600][["user", "item", "timestamp"]]
    log = log.assign(user=log["user"].astype("Int64"), quantity=1, country="UK")
    log.loc[:29, "country"], log.loc[30:149, "user"], log.loc[150:161, "quantity"] = "<b>", None, -1
    log.to_csv("log.csv", index=False)
    done = cli("file log.csv --where country=UK --solvers popular --format json")
    Path("results.json").write_text(done.out)
    table = cli("report results.json -o page.html --format text").out
    page = browser.new_page(offline=True, viewport={"width": 360, "height": 640})
    page.goto(Path("page.html").resolve().as_uri())
    caveat = page.locator("h1 + .caveat")
    assert "left out 162 of its 600 rows (27%)" in caveat.inner_text()
    for reason in ("30 left out by --where country=UK", "120 with no user id", "12 returns"):
        assert reason in caveat.inner_text() and reason in table
    assert caveat.bounding_box()["y"] < 400 and page.content().count("162 of its") == 1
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
        ("backtest:4x14d", "temporal.backtest", 5),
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
