"""The dashboard in a real Chromium. Every page also fails on a console error or a request elsewhere."""

import csv
import re
import time
from dataclasses import asdict

import pytest
from playwright.sync_api import expect
from pytest import approx

from spanwise.api.app import create_app
from spanwise.api.server import ApiServer
from spanwise.simulation.examples import example_site
from spanwise.store import schema, tokens
from spanwise.store.columns import NS_PER_S
from spanwise.store.sites import add_site
from spanwise_edge.status import LinkStatus, NodeStatus, Status
from support.analysed import add_analysed
from support.api import bearer, get
from support.browser import PHONE, panel, plotted, tile, wait_until_filled, watched_page
from support.stock import (
    DAY_NS,
    HOUR_NS,
    START_NS,
    add_cutoffs,
    add_rows,
    add_vehicles,
    alert_row,
    register,
    vehicle_rows,
    window_row,
)

SITE = "/api/v1/sites/bridge"
MARKUP = "<img src=x onerror=alert(1)><b>&amp;</b>"


def stock(database, count=300):
    register(database)
    add_cutoffs(database)
    return add_vehicles(database, count)


def rows(page):
    return panel(page, "Latest vehicles").locator("tbody tr")


def listed_ids(page):
    links = rows(page).locator("a").evaluate_all("links => links.map((link) => link.hash)")
    return [int(link.rpartition("/")[2]) for link in links]


def expect_first(page, vehicle):
    expect(rows(page).first.get_by_role("link")).to_have_attribute("href", re.compile(f"/{vehicle['id']}$"))


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_a_bridge_shows_the_apis_figures_for_the_chosen_period_lane_and_code(sqlite, client, visit):
    vehicles = stock(sqlite)
    add_rows(sqlite, schema.structure_windows, [window_row(START_NS, frequency_hz=6.25)])
    page = visit()
    wait_until_filled(page)
    report = get(client, f"{SITE}/daf")
    curves = plotted(panel(page, "DAF_p:"))
    for name, points in (("Two-pass", report["daf_p"]), ("Model", report["daf_model_p"])):
        top = points[-1]
        assert curves[name]["y"] == [point["daf"] for point in points]
        expect(tile(page, name)).to_contain_text(f"{top['daf']:.3f} ± {top['daf_high'] - top['daf']:.3f}")
    scatter = plotted(panel(page, "DAF against gross weight"))
    assert sorted(scatter["Lorries"]["x"]) == approx(sorted(v["gvw_t"] for v in vehicles if v["selected"]))
    assert listed_ids(page) == [vehicle["id"] for vehicle in vehicles[:-11:-1]]
    assert sum(plotted(panel(page, "Traffic"))["Lorries"]["y"]) == sum(v["gvw_t"] >= 5 for v in vehicles)
    assert plotted(panel(page, "Natural frequency"))["Lowest mode"]["y"] == [6.25]
    expect(panel(page, "Cut-off").get_by_role("row").nth(1)).to_contain_text("Settled5.50")

    code = page.get_by_label("Code", exact=True)
    expect(code).to_have_value("Eurocode 1, in LM1: two lanes")
    assert scatter["Code: 1.24 (unverified)"]["y"][0] == approx(1.3 - 0.004 * 15)
    code.select_option("AASHTO LRFD: truck or tandem")
    expect(tile(page, "Code allowance").locator("dd")).to_have_text("1.33AASHTO LRFD: truck or tandem")

    page.get_by_label("Lane", exact=True).select_option("2")
    page.get_by_label("Period").select_option("dates")
    page.get_by_label("First day").fill("2024-03-16")
    page.get_by_label("Last day").fill("2024-03-16")
    wanted = [v["id"] for v in vehicles if v["lane"] == 2 and (v["entry_ns"] - START_NS) // DAY_NS == 1]
    expect(tile(page, "Vehicles").locator("b")).to_have_text(str(len(wanted)))
    page.reload()
    expect(tile(page, "Vehicles").locator("b")).to_have_text(str(len(wanted)))
    with page.expect_download() as export:
        page.get_by_text("Export CSV").click()
    lines = export.value.path().read_text("utf-8-sig").splitlines()
    assert [int(row["id"]) for row in csv.DictReader(lines)] == wanted
    page.get_by_text("Site report").click()
    expect(page.get_by_role("row", name="Weighed").first).to_have_text(f"Weighed{len(wanted)}")


def test_a_new_bridge_fills_as_vehicles_arrive(sqlite, visit):
    page = visit()
    expect(page.get_by_text("No bridge is registered yet")).to_be_visible()
    register(sqlite)
    expect(page.get_by_text("This bridge is not calibrated")).to_be_visible()
    expect(panel(page, "DAF_p:")).to_contain_text("No lorry has been selected")
    expect(tile(page, "two-pass").locator("b")).to_have_text("–")
    add_cutoffs(sqlite, state="provisional")
    vehicles = add_vehicles(sqlite, 40)
    wait_until_filled(page)
    expect(page.get_by_label("Warnings")).to_contain_text("may change until 128 lorries")

    # With the list's own request unanswered, only the event stream can bring these.
    expect_first(page, vehicles[-1])
    page.get_by_label("Lane", exact=True).select_option("1")
    page.locator("[aria-busy]").first.wait_for(state="detached")
    page.route("**/vehicles?*", lambda route: None)
    own, other = vehicle_rows(2, start_ns=START_NS + DAY_NS)
    own, other = add_rows(sqlite, schema.vehicles, [own | {"lane": 1}, other | {"lane": 2}])
    expect_first(page, own)
    assert other["id"] not in listed_ids(page)

    page.unroute("**/vehicles?*")
    in_lane = [vehicle for vehicle in (own, *reversed(vehicles)) if vehicle["lane"] == 1]
    page.get_by_role("button", name="Older").click()
    expect_first(page, in_lane[10])
    page.get_by_role("button", name="Back to live").click()
    expect_first(page, own)


def test_a_vehicle_is_drawn_to_scale_with_its_traces_on_a_phone(sqlite, client, visit):
    add_analysed(sqlite, 240)
    page = visit(**PHONE)
    wait_until_filled(page)
    assert fits_the_screen(page)
    page.get_by_label("Show").select_option("lorries")
    path = "/api/v1/sites/north/vehicles"
    [listed] = get(client, path, min_gvw_t=5, order="newest", limit=1)["items"]
    expect_first(page, listed)
    rows(page).first.get_by_role("link").tap()
    expect(tile(page, "Gross weight")).to_contain_text(
        f"{listed['gvw_t']:.1f} ± {listed['gvw_uncertainty_t']:.1f}"
    )

    [listed] = get(client, path, axles=5, selected=True, limit=1)["items"]
    page.goto(f"/#/sites/north/vehicles/{listed['id']}")
    expect(page.locator(".axles .load")).to_have_text([f"{load:.1f}" for load in listed["axle_loads_t"]])
    xs = page.locator(".axles circle").evaluate_all("all => all.map((one) => one.getBoundingClientRect().x)")
    px_per_m = (xs[-1] - xs[0]) / sum(listed["axle_spacings_m"])
    spacings_m = [(xs[axle + 1] - xs[axle]) / px_per_m for axle in range(4)]
    assert spacings_m == approx(listed["axle_spacings_m"], abs=0.01)
    traces = get(client, f"{path}/{listed['id']}")["traces"]
    assert {name: trace["y"] for name, trace in plotted(panel(page, "Signals")).items()} == {
        "Measured": traces["measured"],
        "Fitted static": traces["fitted"],
        f"Filtered at {listed['cutoff_hz']:.2f} Hz": traces["filtered"],
    }
    assert fits_the_screen(page)


def test_doubts_about_a_vehicle_are_in_words(sqlite, visit):
    register(sqlite)
    overload = {"rule": "tandem", "axles": [2, 3], "load_t": 21.0, "limit_t": 19.0, "certain": True}
    row = {"axle_loads_t": [6, 10.5, 10.5], "axle_spacings_m": [4, 1.4], "axle_groups": [1, 2]}
    row |= {"axle_count": 3, "flags": ["poor_fit"], "overloads": [overload]}
    add_rows(sqlite, schema.vehicles, [vehicle_rows(1)[0] | row])
    page = visit("/#/sites/bridge/vehicles/1", failing_requests=True)
    expect(page.locator(".notice")).to_contain_text(
        ["do not explain the measured signal", "Tandem, axles 2 to 3: 21.0 t against a limit of 19.0 t"]
    )
    expect(page.locator(".axle.over .index")).to_have_text(["2", "3"])
    expect(panel(page, "Signals")).to_contain_text("were not kept")
    for address, words in (
        ("sites/bridge/vehicles/2", "no vehicle"),
        ("sites/x", "no site"),
        ("x", "no page"),
    ):
        page.goto(f"/#/{address}")
        expect(page.get_by_role("main")).to_contain_text(words)


def test_the_headline_does_not_pass_a_flagged_weight_for_a_fact(sqlite, visit):
    register(sqlite)
    overload = {"rule": "gross", "axles": [], "load_t": 50.0, "limit_t": 40.0, "certain": True}
    heavy = vehicle_rows(1)[0] | {"gvw_t": 50.0, "flags": [], "overloaded": True, "overloads": [overload]}
    absurd = heavy | {"gvw_t": 180.0, "flags": ["implausible"], "selected": False}
    add_rows(sqlite, schema.vehicles, [heavy, absurd, heavy])
    page = visit()
    expect(tile(page, "Heaviest vehicle").locator("dd")).to_have_text("180.0 tFlagged: implausible")
    expect(tile(page, "Overloaded").locator("b")).to_have_text("3")
    expect(tile(page, "Overloaded").locator("p")).to_contain_text("1 of them flagged")


def test_users_text_stays_text_and_fits_a_phone(sqlite, visit):
    site, name = example_site("detectors", site_id="bridge"), MARKUP + "W" * 100
    gauge = site.channels[0].model_copy(update={"id": MARKUP})
    with sqlite.write() as connection:
        add_site(connection, site.model_copy(update={"name": name, "channels": (gauge, *site.channels[1:])}))
    add_vehicles(sqlite, 30)
    add_rows(sqlite, schema.alerts, [alert_row(message=MARKUP)])
    status = Status(True, version=MARKUP, nodes=(NodeStatus(7, False),), links=(LinkStatus(MARKUP, False),))
    gateway = {"site_id": "bridge", "name": MARKUP, "online": True, "received_ns": time.time_ns() + HOUR_NS}
    add_rows(sqlite, schema.gateways, [gateway | {"status": asdict(status)}])

    page = visit(**PHONE)
    for title in ("Sensors", "Gateways", "Alerts"):
        expect(panel(page, title)).to_contain_text(MARKUP)
    expect(panel(page, "Gateways").get_by_role("row").last).to_contain_text("7Offline")
    for address in ("/#/sites/bridge", "/#/sites", "/#/sites/bridge/vehicles/1", "/sites/bridge/report"):
        page.goto(address)
        expect(page.get_by_text(name).first).to_be_visible()
        assert page.locator("img[src=x]").count() == 0
        assert fits_the_screen(page), address


def test_bridges_are_listed_by_health_and_one_without_gauges_shows_its_vibration(sqlite, visit):
    register(sqlite)
    with sqlite.write() as connection:
        add_site(connection, example_site("accelerometers", (40.0,), site_id="foot"))
    add_rows(sqlite, schema.structure_windows, [window_row(START_NS, "foot")])
    add_rows(sqlite, schema.alerts, [alert_row(None, kind="no_broker", message="the broker is away")])
    page = visit()
    expect(page.locator(".card .badge")).to_have_text(["No data yet"] * 2)
    expect(panel(page, "Alerts")).to_contain_text("The broker is away")
    page.get_by_role("link", name="40 m").click()
    assert plotted(panel(page, "Vibration"))["Peak"]["y"] == [0.2]
    expect(page.get_by_text("monitored for vibration")).to_be_visible()
    assert page.get_by_text("Export CSV").count() == panel(page, "DAF").count() == 0


@pytest.mark.parametrize("role", ["admin", "read"])
def test_logging_in_acknowledging_and_leaving(sqlite, client, visit, role):
    register(sqlite)
    headers = bearer(sqlite, "engineer", role)
    page = visit("/#/sites/bridge", failing_requests=True)
    page.get_by_label("Access token").fill(headers["Authorization"].split()[1])
    page.keyboard.press("Enter")
    expect(panel(page, "Alerts")).to_contain_text("No active alerts")
    add_rows(sqlite, schema.alerts, [alert_row()])
    expect(panel(page, "Alerts").locator(".badge")).to_have_text("Open")
    if role == "admin":
        page.get_by_role("button", name="Acknowledge").click()
        expect(panel(page, "Alerts").locator(".badge")).to_have_text("Acknowledged")
        assert client.get("/api/v1/alerts/1", headers=headers).json()["acknowledged_by"] == "engineer"
        page.get_by_role("button", name="Log out").click()
    else:
        assert page.get_by_role("button", name="Acknowledge").count() == 0
        with sqlite.write() as connection:
            tokens.revoke(connection, "engineer")
    expect(page.get_by_label("Access token")).to_be_visible()


def test_an_outage_is_shown_and_the_page_recovers(sqlite, browser, tmp_path):
    def start(port):
        server = ApiServer(create_app(sqlite, data_dir=tmp_path), "127.0.0.1", port)
        server.start()
        return server

    stock(sqlite, 30)
    server = start(0)
    try:
        with watched_page(browser, f"http://127.0.0.1:{server.port}", failing_requests=True) as page:
            page.goto("/")
            wait_until_filled(page)
            expect(page.locator("#connection")).to_have_text("Live")
            server.stop()
            expect(page.locator("#connection")).to_have_text("Reconnecting")
            expect(page.get_by_text("may be out of date")).to_be_visible()
            expect(tile(page, "Vehicles")).to_be_visible()
            # The figures of all data must not pass for those of the last hour.
            page.get_by_label("Period").select_option("1h")
            expect(tile(page, "Vehicles")).to_be_hidden()

            [vehicle] = add_vehicles(sqlite, 1, start_ns=time.time_ns() - NS_PER_S, every_s=1)
            server = start(server.port)
            expect_first(page, vehicle)
            expect(tile(page, "Vehicles").locator("b")).to_have_text("1")
            expect(page.locator("#connection")).to_have_text("Live")
            expect(page.get_by_text("may be out of date")).to_be_hidden()
    finally:
        server.stop()
