// The user's own words for a dataset's rows, cols and ids.

import { el, id } from "./dom.js";

const TITLE_NAMES = /^(.*[\s_])?(title|name|label)$/i;

/** What the file's header calls the rows and the cols, where it does. */
export function wordsOf({ read_as: read }) {
  const own = (name) => (read.header !== false && read.layout === "long" && name) || null;
  return { row: own(read.row_column) ?? "row", col: own(read.col_column) ?? "col" };
}

/** The feature that names each id for people, if there is one. */
export function titleColumn(features) {
  const columns = features?.columns.filter((column) => column.type !== "number") ?? [];
  const named = columns.find((column) => TITLE_NAMES.test(column.name));
  return (named ?? columns.find((column) => column.type === "text"))?.name;
}

/** An id's title with the id after it, or the id alone. */
export function titled(name, title) {
  if (title == null) return id(name);
  return el(
    "span",
    {},
    el("bdi", {}, String(title)),
    " ",
    el("span", { className: "muted" }, id(name)),
  );
}
