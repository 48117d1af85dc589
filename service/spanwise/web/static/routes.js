// The dashboard's own addresses. They follow the `#`, so every view can be bookmarked.

import { withQuery } from "./api.js";

export const SITES_HREF = "#/sites";
export const siteHref = (site, query) => withQuery(`${SITES_HREF}/${site}`, query);
export const vehicleHref = (site, id) => `${SITES_HREF}/${site}/vehicles/${id}`;

/** Null for an address that is none of these. */
export function parseRoute(hash) {
  const found = hash.match(/^#\/sites(?:\/([A-Za-z0-9][\w.-]*)(?:\/vehicles\/(\d+))?)?\/?(?:\?(.*))?$/);
  return (
    found && { site: found[1], vehicle: found[2], query: Object.fromEntries(new URLSearchParams(found[3])) }
  );
}
