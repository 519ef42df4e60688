// A dataset's view: how its file was read, its scree plot, and the form that starts a job.

import { get, remove } from "./api.js";
import { blank } from "./charts.js";
import { action, el, fill, id, notice, stamp, terms } from "./dom.js";
import { offerFit } from "./fit.js";
import { count, exact, percent } from "./format.js";
import { plotScree } from "./plots.js";
import { goHome } from "./route.js";

const SCREE_VALUES = 30;
const LAYOUTS = { long: "long: one entry a line", wide: "wide: one matrix row a line" };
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
  slots.remove.onclick = action(slots.remove, slots.error, async () => {
    if (!confirm(`Delete the dataset ${dataset.name}?`)) return;
    await remove(path);
    goHome();
  });

  blank(slots.scree, "Computing…");
  try {
    const spectrum = await get([...path, "spectrum"], { k: SCREE_VALUES });
    slots.suggestion.append(` The largest gap suggests rank ${spectrum.suggested_rank}.`);
    plotScree(slots.scree, spectrum);
  } catch (error) {
    blank(slots.scree, error.message);
  }
}

function sizes({ rows, cols, entries, min, max }) {
  return terms([
    ["Rows", count(rows)],
    ["Cols", count(cols)],
    ["Entries", count(entries), el("small", {}, ` ${percent(entries / (rows * cols))} of cells`)],
    ["Values", `${exact(min)} to ${exact(max)}`],
  ]);
}

function decisions({ read_as: read, first_rows: rows, first_cols: cols }) {
  // Without a header, a column is known by its position.
  const column = (name) => name != null && (read.header === false ? `column ${name}` : id(name));
  const tally = (value) => value > 0 && count(value);
  return terms([
    ["Format", [read.format, read.compression, read.encoding].filter(Boolean).join(", ")],
    ["Sheet", read.sheet],
    ["Layout", LAYOUTS[read.layout]],
    ["Separator", SEPARATORS[read.separator] ?? read.separator],
    ["Decimal mark", read.decimal === "," && "comma"],
    ["Header line", read.header != null && (read.header ? "yes" : "no")],
    ["Rows from", column(read.row_column)],
    ["Cols from", column(read.col_column)],
    ["Values from", column(read.value_column)],
    ["Ignored", read.ignored_columns.map(id)],
    ["First rows", rows.map(id)],
    ["First cols", cols.map(id)],
    ["Skipped lines", tally(read.skipped_lines)],
    ["Missing values", tally(read.missing_values)],
    ["Duplicates", tally(read.duplicates)],
  ]);
}
