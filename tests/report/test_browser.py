import shutil

import pytest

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
  for (const one of [document.documentElement, ...document.querySelectorAll(".scroll, td")])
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
    "name", ["one", "several", "awkward", "lists", "new-users", "failed", "study"]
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
        "lists": 6,
        "new-users": 16,  # five for each of three amounts, and the one that joins them
        "failed": 0,
        "study": 2,
    }.get(name, 4)
    for media, width in [("screen", 1280), ("screen", 840), ("screen", 360), ("print", 673)]:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(FIND_FAULTS) == [], (media, width)
    assert requests == [path.as_uri()]
    assert complaints == []
    page.close()
