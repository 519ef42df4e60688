// A job's view: live while it runs, then its scores and a place to try the model.

import { get, pause, post, remove } from "./api.js";
import { action, badge, el, fill, fillIfChanged, notice, stamp, terms } from "./dom.js";
import { matrixDownloads, tableDownload } from "./downloads.js";
import { count, duration, number } from "./format.js";
import { holdoutScores } from "./holdout.js";
import { offerLookups } from "./model.js";
import { refreshOverview } from "./overview.js";
import { legend, plotConvergence, plotErrors, plotThresholds, trainingErrorRose } from "./plots.js";
import { rankingScores, relevanceSteps } from "./relevance.js";
import { goHome, linkTo } from "./route.js";
import { columnScores, offerPages } from "./table.js";

const POLL_MILLISECONDS = 400;
const PHASES = { holdout: "comparing candidates", fit: "fitting", waiting_for_worker: "queued" };

const isFinal = (job) => job.status !== "queued" && job.status !== "running";
const isOfRelevance = (step) => step.stage === "relevance";

export async function showJob(view, signal, jobId) {
  const path = ["v1", "jobs", jobId];
  let job = await get(path);
  let dataset = await get(["v1", "datasets", job.dataset_id]);
  signal.throwIfAborted();

  document.title = `Job on ${dataset.name} · rankfill`;
  const slots = stamp(view, "job-view");
  fill(slots.id, job.id);
  slots.cancel.onclick = action(slots.cancel, slots.error, () => post([...path, "cancel"]));
  slots.remove.onclick = action(slots.remove, slots.error, async () => {
    if (!confirm("Delete this job and its model?")) return;
    await remove(path);
    goHome();
  });

  let iterations = [];
  let isDone = false;
  while (!isDone && !signal.aborted) {
    showState(slots, job, dataset);
    try {
      // A refit's dataset is made when it starts.
      if (job.dataset_id !== dataset.id) {
        dataset = await get(["v1", "datasets", job.dataset_id]);
        continue;
      }
      // Asked for after the job, so that a final job's list is whole.
      const after = iterations.at(-1)?.seq ?? 0;
      const { items: newer } = await get([...path, "iterations"], { after });
      iterations = iterations.concat(newer);
      showSteps(slots, iterations.filter(isOfRelevance), job);
      if (!newer.every(isOfRelevance))
        await showPlots(
          slots,
          iterations.filter((step) => !isOfRelevance(step)),
        );
      isDone = isFinal(job);
      if (!isDone) job = await nextState(job);
    } catch (error) {
      // A job outlives a restart of the service, and the masthead tells of the outage.
      if (!error.mayPass) throw error;
      await pause(5 * POLL_MILLISECONDS);
    }
  }
  if (job.result && !signal.aborted) await showModel(slots, job, dataset);
}

async function nextState(job) {
  await pause(POLL_MILLISECONDS);
  const next = await get(["v1", "jobs", job.id]);
  if (next.status !== job.status) refreshOverview();
  return next;
}

function showState(slots, job, dataset) {
  fillIfChanged(slots.dataset, dataset.id, () => job.name ?? dataset.name);
  slots.dataset.href = linkTo("dataset", dataset.id);
  const state = isFinal(job) ? job.status : (PHASES[job.phase] ?? job.phase);
  fillIfChanged(slots.status, state, () => badge(job.status, state));
  fillIfChanged(slots.notices, [job.status, job.message], () => [
    job.message && notice("warning", job.message),
    job.error && notice("error", job.error.detail),
    ...(job.result?.warnings ?? []).map((warning) => notice("warning", warning)),
  ]);
  fill(slots.tiles, job.result ? resultTiles(job.result, dataset) : progressTiles(job));
  slots.cancel.hidden = isFinal(job);
  slots.remove.hidden = !isFinal(job);
}

function progressTiles({ progress, params }) {
  if (progress && isOfRelevance(progress)) {
    return terms([
      ["Method", "relevance"],
      ["Step", progress.label],
      ["Holdout NDCG", number(progress.holdout_ndcg)],
      ["Time", duration(progress.seconds)],
    ]);
  }
  const { method, rank, iteration, train_rmse, seconds } = progress ?? params;
  return terms([
    ["Method", method],
    ["Rank", String(rank)],
    ["Iteration", progress ? count(iteration) : "–"],
    ["Training RMSE", number(train_rmse)],
    ["Time", progress ? duration(seconds) : "–"],
  ]);
}

function resultTiles(result, { kind, rows, cols, entries }) {
  const { algorithm, rank, iterations, converged, holdout, ranking, train_rmse } = result;
  const ofValues = [
    ["Rank", count(rank)],
    ["Iterations", count(iterations), el("small", {}, converged ? " converged" : " not converged")],
    holdout ? ["Holdout RMSE", number(holdout.rmse)] : ["Training RMSE", number(train_rmse)],
  ];
  const byKind = { values: ofValues, table: [["Gaps filled", count(rows * cols - entries)]] };
  return terms([
    [
      `NDCG@${ranking?.n}`,
      ranking && number(ranking.ndcg),
      el("small", {}, ` popular ${number(ranking?.popular_ndcg, 3)}`),
    ],
    ["Method", ranking && kind === "values" ? algorithm.replace(" + relevance", "") : algorithm],
    ...(byKind[kind] ?? []),
    ["Time", duration(result.fit_seconds)],
  ]);
}

function showSteps(slots, steps, job) {
  slots.relevance.hidden = !steps.length;
  fillIfChanged(slots.steps, [steps.length, job.status], () => relevanceSteps(steps, job));
}

function showPlots(slots, iterations) {
  slots.plots.hidden = false;
  fill(slots.legend, legend(iterations));
  slots.rising.hidden = !trainingErrorRose(iterations);
  return Promise.all([
    plotConvergence(slots.convergence, iterations),
    plotErrors(slots.errors, iterations),
    plotThresholds(slots.thresholds, iterations),
  ]);
}

async function showModel(slots, job, dataset) {
  const { result } = job;
  slots.trust.hidden = !result.columns.length;
  fill(slots.columns, columnScores(result.columns));
  if (dataset.kind === "table") {
    slots.table.hidden = false;
    fill(slots.filled, tableDownload(job, dataset, slots.error, await offerPages(slots, job)));
    return;
  }
  slots.model.hidden = false;
  slots.lists.hidden = result.recommend_by !== "relevance";
  slots.values.hidden = dataset.kind === "interactions";
  fill(slots.ranking, rankingScores(result.ranking));
  fill(slots.holdout, holdoutScores(result));
  fill(slots.downloads, matrixDownloads(job, dataset, slots.error));
  offerLookups(slots, job, dataset);
}
