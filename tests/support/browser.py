"""A real Chromium, and pages that fail on a console error or on a request to another server."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support.programs import need

PATIENCE_MS = 90_000
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

_FILLED = """() => [
  ".tile",
  "[aria-label=Vehicles] tbody tr",
  "[aria-label='DAF against gross weight'] .point",
  "[aria-label^='DAF_p:'] .point",
].every((selector) => document.querySelector(selector))"""


@contextmanager
def chromium():
    path = need("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@contextmanager
def watched_page(browser, url, *, failing_requests=False, **options):
    """A page with an empty cache. With `failing_requests`, the browser may complain of those."""
    home = url.rstrip("/") + "/"
    complaints, asked = [], []

    def hear(message):
        is_expected = failing_requests and message.text.startswith("Failed to load resource")
        if message.type == "error" and not is_expected:
            complaints.append(message.text)

    with browser.new_context(base_url=home, **options) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", hear)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda request: asked.append(request.url))
        yield page
    assert complaints == []
    assert [each for each in asked if not each.startswith(home)] == []


def wait_until_filled(page):
    """Until a bridge shows its key figures, its latest vehicles and both plots of DAF."""
    page.wait_for_function(_FILLED)


def panel(page, title):
    return page.get_by_role("region", name=title)


def tile(page, label):
    return page.locator(".tile").filter(has=page.locator("dt", has_text=label))


def plotted(region):
    """The named traces of the region's plot."""
    region.locator(".main-svg").first.wait_for()
    traces = region.locator(".plot").evaluate("plot => plot.data")
    return {trace["name"]: trace for trace in traces if "name" in trace}
