// Trying a finished model: a prediction, a row's top N, and a col's neighbours.

import { get, post } from "./api.js";
import { action, caption, el, fill, id, table, tableRow } from "./dom.js";
import { exact, number } from "./format.js";
import { titleColumn, titled, wordsOf } from "./words.js";

export function offerLookups(slots, job, dataset) {
  const { lookup: form, answer } = slots;
  const { row, col, n, by, where } = form.elements;
  const words = wordsOf(dataset);
  const title = titleColumn(dataset.col_features);
  const model = { id: job.id, words, title, hasValues: dataset.kind !== "interactions" };
  fill(slots.rowWord, words.row);
  fill(slots.colWord, words.col);
  by.value = job.result.recommend_by;
  by.labels[0].hidden = !model.hasValues || job.result.recommend_by === "value";
  where.labels[0].hidden = !dataset.col_features;

  const lookUp = action(form.querySelector("button"), answer, async () => {
    const conditions = where.value
      .split(";")
      .map((text) => text.trim())
      .filter(Boolean);
    const options = {
      n: n.valueAsNumber,
      by: by.value,
      where: conditions,
      show: title ? [title] : [],
    };
    const cell = { row: row.value, col: col.value };
    const parts = await Promise.all([
      cell.col !== "" && model.hasValues && prediction(model, cell),
      ranking(model, cell.row, options),
      cell.col !== "" && neighbours(model, cell.col, options),
    ]);
    fill(answer, parts);
  });
  form.onsubmit = lookUp;
  row.value = dataset.first_rows[0] ?? "";
  col.value = dataset.first_cols[0] ?? "";
  if (row.value) lookUp();
}

const pathOf = (model, route) => ["v1", "models", model.id, route];

/** A function from any of these cols to its title and id. */
async function namer(model, row, cols) {
  if (!model.title || !cols.length) return id;
  // A list of just these cols is how the service gives their features.
  const json = {
    row,
    candidates: cols,
    n: cols.length,
    include_seen: true,
    min_support: 0,
    show: [model.title],
  };
  const { items } = await post(pathOf(model, "recommendations"), { json });
  const titles = new Map(items.map((item) => [item.col, item.features[model.title]]));
  return (col) => titled(col, titles.get(col));
}

async function prediction(model, cell) {
  const [found, name] = await Promise.all([
    get(pathOf(model, "predictions"), cell),
    namer(model, cell.row, [cell.col]),
  ]);
  const { value, std, observed, basis, from_features: featured } = found;
  const { row, col } = model.words;
  const fallbacks = {
    row_only: `The ${col} is unknown, so this rests on the ${row}'s mean.`,
    col_only: `The ${row} is unknown, so this rests on the ${col}'s mean.`,
    global: "Neither id is known, so this is the overall mean.",
  };
  const remarks = [
    observed != null && `Observed: ${exact(observed)}.`,
    fallbacks[basis],
    featured &&
      `This rests on features, as there are no entries for the ${model.words[featured] ?? "two"}.`,
  ];
  const estimate = [el("strong", {}, number(value)), std != null && ` ± ${number(std, 2)}`];
  return el(
    "div",
    { className: "prediction" },
    el("p", {}, estimate, " for ", id(found.row), " and ", name(found.col)),
    caption(remarks.filter(Boolean).join(" ")),
  );
}

async function ranking(model, row, options) {
  const byRelevance = options.by === "relevance";
  const json = { row, ...options, explain: byRelevance };
  const { items, basis } = await post(pathOf(model, "recommendations"), { json });
  if (!items.length) return el("p", { className: "notice" }, "Nothing is left to list.");
  const name = await namer(
    model,
    row,
    items.flatMap((item) => item.because?.slice(0, 1) ?? []),
  );
  const rows = items.map((item) => {
    const reason = item.because?.length > 0 && caption("because of ", name(item.because[0]));
    const numbers = [
      byRelevance && number(item.score, 3),
      model.hasValues && number(item.value, 3),
    ];
    return tableRow(
      [[titled(item.col, item.features?.[model.title]), reason], ...numbers.filter(Boolean)],
      "ranking",
    );
  });
  const whom = basis === "model" ? id(row) : `an unknown ${model.words.row}`;
  const headings = [
    [byRelevance ? "Most relevant for " : "Highest values for ", whom],
    byRelevance && "Score",
    model.hasValues && "Estimate",
  ];
  return table("Top N", headings.filter(Boolean), rows);
}

async function neighbours(model, col, { where, show, ...options }) {
  const query = [
    ...Object.entries({ col, ...options }),
    ...where.map((text) => ["where", text]),
    ...show.map((name) => ["show", name]),
  ];
  const { items } = await get(pathOf(model, "similar"), query).catch((error) => {
    if (error.status !== 404) throw error;
    return { items: [] };
  });
  if (!items.length) return caption("Nothing is known to be like ", id(col), ".");
  const rows = items.map((item) =>
    tableRow([titled(item.col, item.features?.[model.title]), number(item.value, 2)], "ranking"),
  );
  return table("Similar", [["Most like ", id(col)], "Similarity"], rows);
}
