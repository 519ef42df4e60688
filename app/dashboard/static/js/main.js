// Starts the page, and shows the view that the address names.

import { showAlias } from "./alias.js";
import { get } from "./api.js";
import { releaseCharts } from "./charts.js";
import { showDataset } from "./dataset.js";
import { el, fill, notice, stamp } from "./dom.js";
import { showJob } from "./job.js";
import { refreshOverview, watchOverview } from "./overview.js";
import { currentRoute, linkTo } from "./route.js";
import { acceptUploads } from "./upload.js";

const view = document.getElementById("view");
const VIEWS = { alias: showAlias, dataset: showDataset, job: showJob };
let leaving = new AbortController();

/** The start page is the newest job, or else the newest dataset, or else a welcome. */
async function showStart(view, signal) {
  for (const kind of ["job", "dataset"]) {
    const [newest] = (await get(["v1", `${kind}s`], { limit: 1 })).items;
    signal.throwIfAborted();
    if (newest) {
      history.replaceState(null, "", linkTo(kind, newest.id));
      refreshOverview();
      return VIEWS[kind](view, signal, newest.id);
    }
  }
  document.title = "rankfill";
  stamp(view, "welcome-view");
}

function showFailure(error) {
  const title = { 401: "A key is needed", 404: "Nothing here" }[error.status];
  const retry = el("button", { onclick: show }, "Try again");
  const card = el(
    "section",
    { className: "card welcome" },
    el("h1", {}, title ?? "This cannot be shown"),
    notice("error", error.message),
    error.mayPass && retry,
  );
  fill(view, card);
}

async function show() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const route = currentRoute();
  releaseCharts(view);
  try {
    await (route ? VIEWS[route.kind] : showStart)(view, signal, route?.id);
  } catch (error) {
    if (!signal.aborted) showFailure(error);
  }
}

addEventListener("hashchange", () => {
  show();
  refreshOverview();
  view.focus({ preventScroll: true });
  if (view.getBoundingClientRect().top < 0) view.scrollIntoView();
});
acceptUploads();
watchOverview();
show();
