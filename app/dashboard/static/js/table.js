// A filled table: its rows a page at a time with the fills marked, and how far to trust each column.

import { get } from "./api.js";
import { action, caption, el, fill, id, table, tableRow } from "./dom.js";
import { count, number, percent } from "./format.js";

const PAGE_ROWS = 25;
const MOST_COLUMNS = 200;

export function offerPages(slots, job) {
  let offset = 0;
  const turn = (button, step) =>
    action(button, slots.error, async () => {
      const query = { offset: offset + step, limit: PAGE_ROWS };
      const page = await get(["v1", "models", job.id, "table"], query);
      offset = query.offset;
      slots.previous.disabled = offset === 0;
      slots.next.disabled = offset + PAGE_ROWS >= page.total;
      fill(slots.cells, cells(page));
      fill(slots.extent, extent(page, offset));
      return page;
    });
  slots.previous.onclick = turn(slots.previous, -PAGE_ROWS);
  slots.next.onclick = turn(slots.next, PAGE_ROWS);
  return turn(slots.next, 0)();
}

function cells({ columns, rows, filled }) {
  const lines = rows.map((row, line) =>
    tableRow(
      row.map((text, place) =>
        filled[line][place] ? el("mark", { title: "Filled" }, text) : text,
      ),
    ),
  );
  return table("Filled table", columns, lines);
}

function extent({ columns, rows, total, total_columns: width }, offset) {
  const lines = `Rows ${count(offset + 1)} to ${count(offset + rows.length)} of ${count(total)}`;
  return width > columns.length
    ? `${lines}, and ${columns.length} of ${count(width)} columns`
    : lines;
}

export function columnScores(columns) {
  const rows = columns
    .toSorted((a, b) => b.missing - a.missing)
    .slice(0, MOST_COLUMNS)
    .map(({ col, missing, measure, error, baseline_error: baseline }) => {
      const shown = (value) =>
        measure === "wrong_labels" && value != null ? `${percent(value)} wrong` : number(value, 3);
      const cells = [
        id(col),
        percent(missing),
        shown(error),
        shown(baseline),
        gain(error, baseline),
      ];
      return tableRow(cells, missing ? "" : "muted");
    });
  return [
    caption(
      "Errors on cells that were hidden and then filled: the RMSE in the column's units, or the " +
        "share of wrong labels. A plain guess is the column's mean, or its commonest label.",
    ),
    table("Columns", ["Column", "Gaps", "Error", "Plain guess", "Gain"], rows),
    columns.length > rows.length &&
      caption(`These ${rows.length} of ${count(columns.length)} have the most gaps.`),
  ];
}

function gain(error, baseline) {
  if (error == null || baseline == null) return "–";
  return error < baseline ? percent(1 - error / baseline) : "none";
}
