// Calls to the REST API.

const PATIENCE_MS = 60000;

/** The service or its database is away. Unlike a refusal, that passes by itself. */
export class Outage extends Error {}

export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export const apiUrl = (path, query) => withQuery(`/api/v1/${path}`, query);

export async function call(path, query, request = {}) {
  let answer, text;
  try {
    const signal = AbortSignal.any([request.signal, AbortSignal.timeout(PATIENCE_MS)].filter(Boolean));
    answer = await fetch(apiUrl(path, query), { ...request, signal });
    text = await answer.text();
  } catch (error) {
    throw request.signal?.aborted ? error : new Outage("The service does not answer.");
  }
  // The session has ended, and the service shows its login form in place of this page.
  if (answer.status === 401) location.reload();
  if (answer.ok) return text ? JSON.parse(text) : null;
  const isProblem = answer.headers.get("content-type") === "application/problem+json";
  const detail = isProblem ? JSON.parse(text).detail : `The service answered with status ${answer.status}.`;
  throw answer.status > 500 ? new Outage(detail) : new Error(detail);
}

/** A `call` for one round of updates, in which panels that ask the same thing share one answer. */
export function reader(signal) {
  const answers = new Map();
  return (path, query) => {
    const url = apiUrl(path, query);
    if (!answers.has(url)) answers.set(url, call(path, query, { signal }));
    return answers.get(url);
  };
}
