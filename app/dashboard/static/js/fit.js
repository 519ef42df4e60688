// The form that starts a job. The service judges the values, and its refusals are shown as given.

import { post } from "./api.js";
import { action } from "./dom.js";
import { go } from "./route.js";

const numberOrWord = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const numbers = (text) => text.match(/[^\s,[\]]+/g)?.map(numberOrWord) ?? [];

function bounds(text) {
  if (text === "none") return null;
  return text === "auto" ? text : numbers(text);
}

const READERS = { alias: String, bounds, thresholds: numbers };

function optionsOf(form) {
  const given = [...new FormData(form)].filter(([, text]) => text.trim());
  return Object.fromEntries(
    given.map(([name, text]) => [name, (READERS[name] ?? numberOrWord)(text.trim())]),
  );
}

export function offerFit(form, errorSlot, dataset) {
  for (const part of form.querySelectorAll("[data-kinds]")) {
    if (!part.dataset.kinds.split(" ").includes(dataset.kind)) part.remove();
  }
  const { method, recommend_by: ordering } = form.elements;
  // In a wide file nearly every cell is there, so which ones are tells little.
  if (ordering) ordering.value = dataset.read_as.layout === "long" ? "relevance" : "value";
  method?.addEventListener("change", ({ target }) => {
    for (const label of form.querySelectorAll("[data-method]")) {
      label.hidden = label.control.disabled = label.dataset.method !== target.value;
    }
  });
  form.onsubmit = action(form.querySelector("button"), errorSlot, async () => {
    const job = await post(["v1", "jobs"], {
      json: { dataset_id: dataset.id, ...optionsOf(form) },
    });
    go("job", job.id);
  });
}
