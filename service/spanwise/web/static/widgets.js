// The small parts that every view is made of.

import { html } from "./dom.js";

/** `tone` is good, warn, bad or plain. The text says as much as the colour. */
export const badge = ([text, tone], title) => html("span", { class: `badge ${tone}`, title }, text);

export const link = (href, ...content) => html("a", { href, "data-key": href }, content);

export const button = (text, onclick, key = text) =>
  html("button", { type: "button", onclick, "data-key": key }, text);

export const note = (...content) => html("p", { class: "note" }, content);

export const empty = (...content) => html("p", { class: "empty" }, content);

export const notice = (tone, ...content) => html("div", { class: `notice ${tone}` }, content);

export const tile = (label, value, detail) =>
  html(
    "div",
    { class: "tile" },
    html("dt", {}, subscripted(label)),
    html("dd", {}, html("b", {}, value), note(detail)),
  );

/** Pairs of name and value. A pair without a value is left out. */
export function facts(pairs) {
  const fact = ([name, value]) => html("div", {}, html("dt", {}, subscripted(name)), html("dd", {}, value));
  return html("dl", { class: "facts" }, pairs.filter(([, value]) => value != null).map(fact));
}

/** A column is [heading, cell of a row, classes]: `number` aligns right, and `wide` is hidden on a phone. */
export function table(label, columns, rows) {
  const headings = columns.map(([heading, , kind]) => html("th", { scope: "col", class: kind }, heading));
  const line = (row) =>
    html(
      "tr",
      {},
      columns.map(([, cell, kind]) => html("td", { class: kind }, cell(row))),
    );
  return html(
    "div",
    { class: "scroll", role: "group", "aria-label": label, tabindex: 0, "data-key": label },
    html("table", {}, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, rows.map(line))),
  );
}

export const options = (choices) => choices.map(([value, text]) => html("option", { value }, text));

/** A labelled list of [value, text]. */
export function choice(label, choices, chosen, onChoose) {
  const onchange = (event) => onChoose(event.target.value);
  const list = html("select", { onchange, "aria-label": label }, options(choices));
  list.value = chosen;
  return html("label", {}, html("span", {}, label), list);
}

export function heading(trail, title, ...beside) {
  document.title = `${title} · Spanwise`;
  return [
    trail.length > 0 && html("nav", { class: "trail", "aria-label": "Breadcrumb" }, trail),
    html("div", { class: "title" }, html("h1", {}, title), beside),
  ];
}

/** Our own text, with the index of a DAF_p lowered. */
const subscripted = (text) =>
  text.split(/(?<=DAF)_(\w+)/).map((piece, index) => (index % 2 ? html("sub", {}, piece) : piece));

/** A titled box, `columns` twelfths of the page wide. */
export function box(title, columns, tools, ...content) {
  const header = html(
    "header",
    {},
    html("h2", {}, subscripted(title)),
    tools && html("div", { class: "tools" }, tools),
  );
  return html("section", { class: `panel columns-${columns}`, "aria-label": title }, header, content);
}
