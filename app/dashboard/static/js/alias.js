// An alias's view, kept fresh: what it serves, what is pending, and its models' scores over time.

import { get, pause, post } from "./api.js";
import {
  action,
  badge,
  el,
  fill,
  fillIfChanged,
  id,
  stamp,
  table,
  tableRow,
  terms,
} from "./dom.js";
import { count, counted, duration, moment, number } from "./format.js";
import { plotHistory } from "./plots.js";
import { go, linkTo } from "./route.js";

const REFRESH_MILLISECONDS = 2000;
const PROMOTIONS = { always: "always", if_no_worse: "if it scores no worse" };

export async function showAlias(view, signal, name) {
  const path = ["v1", "aliases", name];
  let alias = await get(path);
  signal.throwIfAborted();

  document.title = `${name} · rankfill`;
  const slots = stamp(view, "alias-view");
  fill(slots.name, name);
  slots.refit.onclick = action(slots.refit, slots.error, async () => {
    go("job", (await post([...path, "refit"], { json: {} })).id);
  });
  while (!signal.aborted) {
    showState(slots, alias);
    await pause(REFRESH_MILLISECONDS);
    if (signal.aborted || document.hidden) continue;
    alias = await get(path).catch((error) => {
      if (!error.mayPass) throw error;
      return alias;
    });
  }
}

function showState(slots, { model_id: served, updated_at: since, pending, policy, history }) {
  fillIfChanged(slots.tiles, [served, pending], () =>
    terms([
      ["Serves", modelLink(served)],
      ["Since", moment(since)],
      ["Pending", count(pending), el("small", {}, " since its fit")],
    ]),
  );
  fillIfChanged(slots.policy, [policy], () => terms(rules(policy)));
  fillIfChanged(slots.history, history, () => {
    plotHistory(slots.ndcg, history, "ndcg");
    plotHistory(slots.rmse, history, "rmse");
    return moves(history);
  });
  for (const measure of ["ndcg", "rmse"]) {
    slots[measure].parentElement.hidden = history.every((move) => move[measure] == null);
  }
}

const modelLink = (model) => el("a", { href: linkTo("job", model) }, id(model));

function rules(policy) {
  const { refit_after_entries: entries, refit_every_seconds: seconds, keep } = policy ?? {};
  const triggers = [
    entries && `after ${counted(entries, "entry", "entries")}`,
    seconds && `every ${duration(seconds)}`,
  ];
  return [
    ["Refits", triggers.filter(Boolean).join(", or ") || "only on request"],
    ["Serves a refit", PROMOTIONS[policy?.promote]],
    ["Keeps", keep ? counted(keep, "model") : "every model"],
  ];
}

function moves(history) {
  const rows = history.toReversed().map((move, age) => {
    const model = move.deleted ? badge("idle", "deleted") : modelLink(move.model_id);
    const cells = [moment(move.since), count(move.entries), number(move.ndcg), number(move.rmse)];
    return tableRow([model, ...cells], age ? "" : "chosen");
  });
  return table("Models served", ["Model", "Since", "Entries", "NDCG", "RMSE"], rows);
}
