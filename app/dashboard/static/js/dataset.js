// A dataset's view: how its file was read, its scree plot, and the form that starts a job.

import { get, remove } from "./api.js";
import { blank } from "./charts.js";
import { action, el, fill, id, notice, stamp, terms } from "./dom.js";
import { offerFeatures } from "./features.js";
import { offerFit } from "./fit.js";
import { count, exact, percent } from "./format.js";
import { plotScree } from "./plots.js";
import { goHome } from "./route.js";
import { wordsOf } from "./words.js";

const SCREE_VALUES = 30;
const LAYOUTS = { long: "long: one entry a line", wide: "wide: one matrix row a line" };
const KINDS = {
  values: "values: ratings or measurements",
  interactions: "interactions: who touched what",
  table: "a table with gaps to fill",
};
const SEPARATORS = { ",": "comma", ";": "semicolon", "\t": "tab", " ": "spaces", "|": "pipe" };

export async function showDataset(view, signal, datasetId) {
  const path = ["v1", "datasets", datasetId];
  const dataset = await get(path);
  signal.throwIfAborted();

  document.title = `${dataset.name} · rankfill`;
  const slots = stamp(view, "dataset-view");
  fill(slots.id, dataset.id);
  fill(slots.name, dataset.name);
  fill(slots.tiles, sizes(dataset));
  fill(
    slots.warnings,
    dataset.warnings.map((warning) => notice("warning", warning)),
  );
  fill(slots.reading, decisions(dataset));
  offerFit(slots.fit, slots.fitError, dataset);
  offerFeatures(slots, dataset);
  slots.remove.onclick = action(slots.remove, slots.error, async () => {
    if (!confirm(`Delete the dataset ${dataset.name}?`)) return;
    await remove(path);
    goHome();
  });

  slots.features.hidden = slots.spectrum.hidden = dataset.kind === "table";
  if (slots.spectrum.hidden) return;
  blank(slots.scree, "Computing…");
  try {
    const spectrum = await get([...path, "spectrum"], { k: SCREE_VALUES });
    slots.suggestion.append(
      ` The largest drop is after rank ${spectrum.suggested_rank}. With gaps as zeros, this largely ` +
        "shows which cells are filled. A fit finds its own rank, which may be quite another.",
    );
    plotScree(slots.scree, spectrum);
  } catch (error) {
    blank(slots.scree, error.message);
  }
}

function sizes(dataset) {
  const { rows, cols, entries, min, max, kind } = dataset;
  const words = wordsOf(dataset);
  const heading = (side, plain) => (words[side] === side ? plain : ["Distinct ", id(words[side])]);
  return terms([
    [heading("row", "Rows"), count(rows)],
    [heading("col", "Cols"), count(cols)],
    ["Entries", count(entries), el("small", {}, ` ${percent(entries / (rows * cols))} of cells`)],
    kind === "table"
      ? ["Gaps", count(rows * cols - entries)]
      : [kind === "values" ? "Values" : "Strengths", `${exact(min)} to ${exact(max)}`],
  ]);
}

function decisions({ kind, read_as: read, first_rows: rows, first_cols: cols }) {
  // Without a header, a column is known by its position.
  const column = (name) => name != null && (read.header === false ? `column ${name}` : id(name));
  const tally = (value) => value > 0 && count(value);
  return terms([
    ["Kind", KINDS[kind]],
    ["Format", [read.format, read.compression, read.encoding].filter(Boolean).join(", ")],
    ["Sheet", read.sheet],
    ["Layout", LAYOUTS[read.layout]],
    ["Separator", SEPARATORS[read.separator] ?? read.separator],
    ["Decimal mark", read.decimal === "," && "comma"],
    ["Header line", read.header != null && (read.header ? "yes" : "no")],
    ["Rows from", column(read.row_column)],
    ["Cols from", column(read.col_column)],
    ["Values from", column(read.value_column)],
    ["Times from", column(read.time_column)],
    ["Events from", column(read.event_column)],
    ["Ignored", read.ignored_columns.map(id)],
    ["First rows", rows.map(id)],
    ["First cols", cols.map(id)],
    ["Skipped lines", tally(read.skipped_lines)],
    ["Missing values", tally(read.missing_values)],
    ["Duplicates", tally(read.duplicates)],
  ]);
}
