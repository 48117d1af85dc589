// Shows the view that the address names.

import { Outage, call } from "./api.js";
import { showOutage } from "./connection.js";
import { fill, html } from "./dom.js";
import { sentence } from "./format.js";
import { SITES_HREF, parseRoute, siteHref } from "./routes.js";
import { siteView } from "./views/site.js";
import { sitesView } from "./views/sites.js";
import { vehicleView } from "./views/vehicle.js";
import { button, heading, link, notice } from "./widgets.js";

const RETRY_MS = 3000;
const main = document.querySelector("main");
let visit;

function showSession({ name }) {
  const logOut = () => call("session", {}, { method: "DELETE" }).then(() => location.reload(), showOutage);
  fill(
    document.getElementById("session"),
    name !== null && [html("span", {}, name), button("Log out", logOut)],
  );
}

async function chosenView(signal) {
  const get = (path) => call(path, {}, { signal });
  async function identify() {
    const session = await get("session");
    showSession(session);
    return session;
  }
  if (!location.hash) {
    // `/` is the only bridge, or else the list. Until there is a bridge, as when a demo starts, it waits.
    const { items } = await get("sites");
    if (items.length === 0) return sitesView(await identify(), signal, show);
    history.replaceState(null, "", items.length === 1 ? siteHref(items[0].id) : SITES_HREF);
  }
  const route = parseRoute(location.hash);
  if (!route) throw new Error("The dashboard has no page at this address.");
  const [session, site, vehicle] = await Promise.all([
    identify(),
    route.site && get(`sites/${route.site}`),
    route.vehicle && get(`sites/${route.site}/vehicles/${route.vehicle}`),
  ]);
  if (vehicle) return vehicleView(site, vehicle, signal);
  return site ? siteView(site, route.query, session, signal) : sitesView(session, signal);
}

function failureView(error, signal) {
  const isOutage = error instanceof Outage;
  if (isOutage) setTimeout(() => signal.aborted || show(), RETRY_MS);
  return [
    heading([link(SITES_HREF, "Bridges")], isOutage ? "Waiting for the service" : "Nothing to show"),
    notice("bad", sentence(error.message)),
  ];
}

async function show() {
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  const view = await chosenView(signal).catch((error) => signal.aborted || failureView(error, signal));
  if (signal.aborted) return;
  showOutage(null);
  const page = html("div", { class: "view", tabindex: -1 }, view);
  main.replaceChildren(page);
  page.focus({ preventScroll: true });
  scrollTo(0, 0);
}

addEventListener("hashchange", show);
show();
