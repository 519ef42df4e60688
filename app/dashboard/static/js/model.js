// Using a finished model: a prediction, a row's top N, and the exports.

import { address, download, get } from "./api.js";
import { action, caption, el, fill, id, table, tableRow } from "./dom.js";
import { exact, number } from "./format.js";
import { storedKey } from "./key.js";

const FALLBACKS = {
  row_only: "The col is unknown, so this rests on the row's mean.",
  col_only: "The row is unknown, so this rests on the col's mean.",
  global: "Neither id is known, so this is the overall mean.",
};

export function offerLookups(form, answer, job, dataset) {
  const model = ["v1", "models", job.id];
  const { row, col, n } = form.elements;
  const lookUp = action(form.querySelector("button"), answer, async () => {
    const [cell, top] = await Promise.all([
      col.value !== "" && get([...model, "predictions"], { row: row.value, col: col.value }),
      get([...model, "recommendations"], { row: row.value, n: n.value }),
    ]);
    fill(answer, cell && prediction(cell), ranking(top));
  });
  form.onsubmit = lookUp;
  row.value = dataset.first_rows[0] ?? "";
  col.value = dataset.first_cols[0] ?? "";
  if (row.value) lookUp();
}

function prediction({ row, col, value, std, observed, basis }) {
  const remarks = [observed != null && `Observed: ${exact(observed)}.`, FALLBACKS[basis]];
  const estimate = [el("strong", {}, number(value)), std != null && ` ± ${number(std, 2)}`];
  return el(
    "div",
    { className: "prediction" },
    el("p", {}, estimate, " for ", id(row), " and ", id(col)),
    caption(remarks.filter(Boolean).join(" ")),
  );
}

function ranking({ row, items, basis }) {
  if (!items.length)
    return el("p", { className: "notice" }, "No col is left to list for this row.");
  const heading = ["Best cols for ", basis === "model" ? id(row) : "an unknown row"];
  const rows = items.map((item) => tableRow([id(item.col), number(item.value)], "ranking"));
  return table("Top N", [heading, "Estimate"], rows);
}

export function offerDownloads(links, errorSlot, job) {
  const path = ["v1", "models", job.id, "export"];
  for (const [what, link] of Object.entries(links)) {
    const query = { what, format: "csv" };
    // A plain link streams to disk. Only a key calls for the detour through memory.
    link.href = address(path, query);
    if (storedKey())
      link.onclick = action(link, errorSlot, () => download(path, query, `${what}.csv`));
  }
}
