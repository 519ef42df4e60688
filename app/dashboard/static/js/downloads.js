// A model's exports, each with its size. They are written as they are sent, so that is an estimate.

import { address, download } from "./api.js";
import { action, el } from "./dom.js";
import { bytes } from "./format.js";
import { storedKey } from "./key.js";

// A number in full, with its separator.
const NUMBER_BYTES = 19;
const LIST_LENGTH = 10;

const mean = (numbers) => numbers.reduce((sum, each) => sum + each, 0) / (numbers.length || 1);
const textBytes = (texts) => mean(texts.map((text) => (text?.length ?? 0) + 1));

function link(job, errorSlot, query, properties, ...text) {
  const path = ["v1", "models", job.id, "export"];
  // A plain link streams to disk. Only a key calls for the detour through memory.
  const anchor = el("a", { href: address(path, query), download: "", ...properties }, ...text);
  if (storedKey()) anchor.onclick = action(anchor, errorSlot, () => download(path, query));
  return anchor;
}

const sized = (anchor, size) =>
  el("span", {}, anchor, size && el("span", { className: "muted" }, ` about ${bytes(size)}`));

export function matrixDownloads(job, dataset, errorSlot) {
  const { rows, cols, kind, read_as: read } = dataset;
  const ids = textBytes(dataset.first_rows) + textBytes(dataset.first_cols);
  const cell = NUMBER_BYTES + (read.layout === "long" ? ids : 0);
  const listed = Math.min(LIST_LENGTH, cols) * (ids + 2 * NUMBER_BYTES);
  const offered = [
    ["recommendations", `every top ${LIST_LENGTH}`, rows * listed],
    kind !== "interactions" && ["completed", "completed matrix", rows * cols * cell],
    kind !== "interactions" && [
      "factors",
      "factors",
      (rows + cols) * (job.result.rank + 3) * NUMBER_BYTES,
    ],
  ];
  return offered
    .filter(Boolean)
    .map(([what, text, size]) =>
      sized(link(job, errorSlot, { what, format: "csv" }, {}, text), size),
    );
}

/** `page` is some of the table's rows, which tell how long a line is. */
export function tableDownload(job, dataset, errorSlot, page) {
  const size = page && (page.total + 1) * page.total_columns * textBytes(page.rows.flat());
  const properties = { className: "button primary" };
  const anchor = link(
    job,
    errorSlot,
    { what: "table" },
    properties,
    `Download ${dataset.name}, filled`,
  );
  return sized(anchor, size);
}
