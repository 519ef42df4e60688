// A dataset's features: how each column was typed, and the form that attaches a file of them.

import { post } from "./api.js";
import { action, caption, fill, id, table, tableRow } from "./dom.js";
import { count } from "./format.js";
import { go } from "./route.js";
import { wordsOf } from "./words.js";

export function offerFeatures(slots, dataset) {
  const words = wordsOf(dataset);
  const { side, file } = slots.attach.elements;
  for (const option of side.options) option.textContent = `each ${words[option.value]}`;
  fill(slots.typed, ...["col", "row"].map((own) => typed(words[own], dataset[`${own}_features`])));
  slots.attach.onsubmit = action(
    slots.attach.querySelector("button"),
    slots.attachError,
    async () => {
      const request = { query: { side: side.value }, body: file.files[0] };
      go("dataset", (await post(["v1", "datasets", dataset.id, "features"], request)).id);
    },
  );
}

function typed(word, features) {
  if (!features) return null;
  const rows = features.columns.map(({ name, type, distinct, missing }) =>
    tableRow([id(name), type, count(distinct), count(missing)]),
  );
  return [
    table(`Features of each ${word}`, [`Of each ${word}`, "Type", "Distinct", "Gaps"], rows),
    caption(
      `${count(features.described)} are described, by the ids in `,
      id(features.id_column),
      ".",
    ),
  ];
}
