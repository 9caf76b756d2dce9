"use strict";
// Names reach the page through textContent alone, so they stay text.
const nodes = JSON.parse(document.getElementById("candidates").textContent);
const box = document.getElementById("query");
const results = document.getElementById("results");
const MOST_SHOWN = 3;

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function show(node) {
  add(add(results, "h3"), "bdi", node.name + (node.id ? ` (${node.id})` : "") + node.side);
  if (!node.links.length) return add(results, "p", "It has no candidates.");
  const table = add(add(results, "div", "", "wide"), "table", "", "links");
  const head = add(table, "tr");
  add(head, "th", "Candidate");
  add(head, "th", "Probability", "number");
  add(head, "th", "Interval", "number interval");
  for (const [name, probability, interval, reasons] of node.links) {
    const row = add(table, "tr");
    add(add(row, "td"), "bdi", name);
    add(add(row, "td", "", "number"), "b", probability);
    add(row, "td", interval, "number interval");
    const why = add(add(table, "tr", "", "why"), "td");
    why.colSpan = 3;
    for (const reason of reasons) add(why, "bdi", reason);
  }
}

function search() {
  const fold = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const query = fold(box.value.trim());
  results.replaceChildren();
  if (!query) return;
  const partial = nodes.filter((node) => fold(node.name).includes(query));
  const exact = nodes.filter((node) => fold(node.name) === query || fold(node.id) === query);
  const found = exact.length ? exact : partial;
  found.slice(0, MOST_SHOWN).forEach(show);
  if (!found.length) add(results, "p", "No node on this page has that name or id.", "soft");
  if (found.length > MOST_SHOWN) add(results, "p", `${found.length - MOST_SHOWN} more match; keep typing.`, "soft");
}

if (box) {
  box.addEventListener("input", search);
  // A browser may have restored what was typed.
  search();
}

for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", () => {
    const fold = document.getElementById(link.hash.slice(1)).closest("details");
    if (fold) fold.open = true;
  });
}
