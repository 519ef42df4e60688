// Workers, the queue, jobs and datasets at a glance, kept fresh.

import { get } from "./api.js";
import { badge, caption, el, fillIfChanged, notice } from "./dom.js";
import { count, counted, moment, number } from "./format.js";
import { linkTo } from "./route.js";

const REFRESH_MILLISECONDS = 3000;
const PAGE_SIZE = 8;
const pagesShown = { aliases: 1, jobs: 1, datasets: 1 };
const datasetNames = new Map();
let latestRefresh = 0;

export function watchOverview() {
  const refreshIfSeen = () => document.hidden || refreshOverview();
  document.addEventListener("visibilitychange", refreshIfSeen);
  // The next refresh waits for this one, so that a slow service is not buried in them.
  const keepFresh = async () => {
    await refreshIfSeen();
    setTimeout(keepFresh, REFRESH_MILLISECONDS);
  };
  keepFresh();
}

export async function refreshOverview() {
  const refresh = ++latestRefresh;
  // The lists come from the store, so they may answer while the queue does not.
  const [readiness, library] = await Promise.allSettled([get(["readyz"]), fetchLibrary()]);
  if (refresh !== latestRefresh) return;
  showService(readiness.value, readiness.reason?.message);
  if (library.value) showLibrary(library.value);
  document.querySelector(".library").hidden = library.reason?.status === 401;
}

async function fetchLibrary() {
  const [jobs, datasets, aliases] = await Promise.all([
    fetchList("jobs"),
    fetchList("datasets"),
    fetchList("aliases"),
  ]);
  for (const dataset of datasets.items) datasetNames.set(dataset.id, dataset.name);
  for (const { dataset_id: id } of jobs.items) {
    if (!datasetNames.has(id)) datasetNames.set(id, (await get(["v1", "datasets", id])).name);
  }
  return { jobs, datasets, aliases };
}

async function fetchList(name) {
  let page = await get(["v1", name], { limit: PAGE_SIZE });
  const items = [...page.items];
  for (let shown = 1; page.next && shown < pagesShown[name]; shown++) {
    page = await get(["v1", name], { limit: 4 * PAGE_SIZE, cursor: page.next });
    items.push(...page.items);
  }
  return { items, hasMore: Boolean(page.next) };
}

function showService(readiness, outage) {
  fillIfChanged(
    document.getElementById("outage"),
    [outage],
    () => outage && notice("error", outage),
  );
  fillIfChanged(document.getElementById("service"), [readiness], () => {
    if (!readiness) return badge("failed", "unavailable");
    const { workers, running, queued } = readiness;
    return [
      badge(workers ? "good" : "warning", counted(workers, "worker")),
      badge(running ? "running" : "idle", `${count(running)} running`),
      badge(queued ? "queued" : "idle", `${count(queued)} queued`),
    ];
  });
}

function showLibrary({ jobs, datasets, aliases }) {
  document.getElementById("aliases").parentElement.hidden = !aliases.items.length;
  showList("aliases", aliases, ({ name, model_id: model, pending, history, updated_at: since }) => {
    const job = jobs.items.find((each) => each.id === model);
    const { ndcg, rmse } = history.at(-1) ?? {};
    const details = [
      job ? (job.name ?? datasetNames.get(job.dataset_id)) : model,
      ndcg != null ? `NDCG ${number(ndcg, 3)}` : rmse != null && `RMSE ${number(rmse, 3)}`,
      `${count(pending)} pending`,
      moment(since),
    ];
    return { href: linkTo("alias", name), title: name, details };
  });
  showList("jobs", jobs, (job) => {
    const { method, algorithm, rank, holdout, ranking, columns } = job.result ?? job.params;
    const names = aliases.items
      .filter((alias) => alias.model_id === job.id)
      .map((alias) => alias.name);
    const details = [
      algorithm === method ? `${method}, rank ${rank}` : (algorithm ?? method),
      ranking && `NDCG ${number(ranking.ndcg, 3)}`,
      // Over a table's columns, each in its own unit, one RMSE says little.
      holdout?.rmse != null && !columns.length && `RMSE ${number(holdout.rmse, 3)}`,
      names.length && `alias ${names.join(", ")}`,
      moment(job.created_at),
    ];
    const title = job.name ?? datasetNames.get(job.dataset_id);
    return { href: linkTo("job", job.id), title, status: job.status, details };
  });
  showList("datasets", datasets, ({ id, name, rows, cols, entries, ...sides }) => ({
    href: linkTo("dataset", id),
    title: name,
    details: [
      `${count(rows)} × ${count(cols)}`,
      counted(entries, "entry", "entries"),
      (sides.col_features || sides.row_features) && "with features",
    ],
  }));
}

function showList(name, { items, hasMore }, describe) {
  const list = document.getElementById(name);
  const entries = items.map(describe);
  const focused = list.contains(document.activeElement) && document.activeElement.href;
  const showMore = () => {
    pagesShown[name]++;
    refreshOverview();
  };
  fillIfChanged(list, [entries, hasMore, location.hash], () => [
    ...entries.map(listItem),
    !entries.length && el("li", { className: "muted" }, "None yet."),
    hasMore && el("li", {}, el("button", { onclick: showMore }, `Show more ${name}`)),
  ]);
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus();
}

function listItem({ href, title, status, details }) {
  const link = el(
    "a",
    { href, title, ariaCurrent: href === location.hash ? "page" : null },
    el("strong", {}, title),
    status && badge(status),
    caption(details.filter(Boolean).join(" · ")),
  );
  return el("li", {}, link);
}
