"""Logging in, the event stream and /docs in a real browser."""

from playwright.sync_api import expect

from support.api import bearer
from support.browser import chromium
from support.stock import add_vehicles

LISTEN = """() => new Promise((ready) => {
  const source = new EventSource("/api/v1/stream");
  source.addEventListener("vehicle", (event) => { window.heard = JSON.parse(event.data).id; });
  source.addEventListener("ready", () => ready());
})"""


def test_a_browser_logs_in_and_needs_nothing_from_elsewhere(sqlite, client):
    secret = bearer(sqlite, "engineer", "read")["Authorization"].split()[1]
    home = str(client.base_url).rstrip("/")
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(90_000)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        assert page.goto(f"{home}/docs").status == 401

        page.get_by_label("Access token").fill("spw_wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("wrong or revoked", timeout=90_000)
        page.get_by_label("Access token").fill(secret)
        page.keyboard.press("Enter")
        page.get_by_text("Get Daf By Weight").wait_for()

        page.evaluate(LISTEN)
        [vehicle] = add_vehicles(sqlite, 1)
        page.wait_for_function("id => window.heard === id", arg=vehicle["id"])

        # A form on another page gets nowhere, although this browser is logged in.
        page.goto(f"data:text/html,<form method=post action={home}/api/v1/session><button>Go</button></form>")
        with page.expect_response(f"{home}/api/v1/session") as answer:
            page.get_by_text("Go").click()
        assert answer.value.status == 403
    assert all(url.startswith((home, "data:")) for url in asked)
