// The event stream, and telling the reader when what they see is no longer live.

import { apiUrl } from "./api.js";

const RETRY_MS = 3000;

function showState(text, tone) {
  Object.assign(document.getElementById("connection"), { textContent: text, className: tone });
}

/** With null, the outage is over. */
export function showOutage(error) {
  const banner = document.getElementById("outage");
  const text = error ? `What you see may be out of date. Trying again. ${error.message}` : "";
  if (banner.textContent !== text) Object.assign(banner, { textContent: text, hidden: !error });
}

/** Pass each event to the handler of its name, until `signal` aborts. */
export function listen(site, handlers, signal) {
  let source, retry;
  const close = () => {
    clearTimeout(retry);
    source?.close();
    showState("", "");
  };
  const open = () => {
    close();
    // A browser has six connections for a host, so tabs in the background must not hold one each.
    if (document.hidden) return;
    source = new EventSource(apiUrl("stream", { site }));
    source.addEventListener("ready", () => showState("Live", "good"));
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, (event) => handle(JSON.parse(event.data)));
    }
    // A browser gives up after an error status. What is missed meanwhile comes with the panels' updates.
    source.addEventListener("error", () => {
      close();
      showState("Reconnecting", "warn");
      retry = setTimeout(open, RETRY_MS);
    });
  };
  document.addEventListener("visibilitychange", open, { signal });
  signal.addEventListener("abort", close);
  open();
}
