"""Reports in a real browser."""

from playwright.sync_api import sync_playwright

from spanwise.amplification.load_test.analysis import analyse_load_test
from spanwise.recordings.load_runs import read_load_runs
from spanwise.recordings.site_file import load_site
from spanwise.reports.load_test import load_test_report
from support.programs import need


def show(html, folder):
    """Open a report, check that it needs nothing else and draws every plot, and return its text."""
    (folder / "report.html").write_text(html, encoding="utf-8")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=need("chromium"))
        page, errors, requests = browser.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri(), timeout=120_000)
        page.wait_for_function(
            "[...document.querySelectorAll('.plot')].every(plot => plot.querySelector('.trace'))"
        )
        assert (errors, len(requests)) == ([], 1)
        assert page.locator(".plot").count() >= 5
        assert page.locator("a, img, i").count() == 0
        assert page.evaluate(
            "[...document.querySelectorAll('.scroll')].every(box => box.scrollWidth <= box.clientWidth)"
        )
        return page.inner_text("body")


def test_a_real_bridge(data, tmp_path):
    folder = data / "field" / "waterloo"
    site = load_site(folder / "site.toml")
    test = analyse_load_test(site, read_load_runs(folder / "load-test.csv", site)[0][::2])
    text = show(load_test_report(site, test), tmp_path)
    assert 1.0 < test.highest_daf < 1.2
    assert all(
        words in text for words in ("lightly loaded", "UNVERIFIED", "Read before signing", "Signature")
    )
    assert all(warning in text for warning in test.warnings)


def test_names_stay_text(data, tmp_path):
    name = "</script>'\"<i>&</i><a href=x>"
    folder = data / "simulated" / "viaduct"
    site = load_site(folder / "site.toml")
    runs = read_load_runs(folder / "runs.csv", site)[0][::4]
    channels = tuple(own.model_copy(update={"id": f"{own.id}{name}"}) for own in site.channels)
    site = site.model_copy(update={"name": name, "channels": channels})
    text = show(load_test_report(site, analyse_load_test(site, runs), notes=[name]), tmp_path)
    assert f"Dynamic load test: {name}" in text
    assert f"Hogging at x = 30 m: pier{name}" in text
