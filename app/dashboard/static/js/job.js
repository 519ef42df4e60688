// A job's view: live while it runs, then its scores and a place to try the model.

import { get, pause, post, remove } from "./api.js";
import { action, badge, el, fill, fillIfChanged, notice, stamp, terms } from "./dom.js";
import { count, duration, number } from "./format.js";
import { holdoutScores } from "./holdout.js";
import { offerDownloads, offerLookups } from "./model.js";
import { refreshOverview } from "./overview.js";
import { legend, plotConvergence, plotErrors, plotThresholds } from "./plots.js";
import { goHome, linkTo } from "./route.js";

const POLL_MILLISECONDS = 400;
const PHASES = { holdout: "comparing candidates", fit: "fitting", waiting_for_worker: "queued" };

const isFinal = (job) => job.status !== "queued" && job.status !== "running";

export async function showJob(view, signal, jobId) {
  const path = ["v1", "jobs", jobId];
  let job = await get(path);
  const dataset = await get(["v1", "datasets", job.dataset_id]);
  signal.throwIfAborted();

  document.title = `Job on ${dataset.name} · rankfill`;
  const slots = stamp(view, "job-view");
  fill(slots.id, job.id);
  fill(slots.dataset, dataset.name).href = linkTo("dataset", dataset.id);
  slots.cancel.onclick = action(slots.cancel, slots.error, () => post([...path, "cancel"]));
  slots.remove.onclick = action(slots.remove, slots.error, async () => {
    if (!confirm("Delete this job and its model?")) return;
    await remove(path);
    goHome();
  });

  let iterations = [];
  let isDone = false;
  while (!isDone && !signal.aborted) {
    showState(slots, job);
    try {
      // Asked for after the job, so that a final job's list is whole.
      const after = iterations.at(-1)?.seq ?? 0;
      const { items: newer } = await get([...path, "iterations"], { after });
      iterations = iterations.concat(newer);
      if (newer.length) await showPlots(slots, iterations);
      isDone = isFinal(job);
      if (!isDone) job = await nextState(job);
    } catch (error) {
      // A job outlives a restart of the service, and the masthead tells of the outage.
      if (!error.mayPass) throw error;
      await pause(5 * POLL_MILLISECONDS);
    }
  }
  if (job.result && !signal.aborted) showModel(slots, job, dataset);
}

async function nextState(job) {
  await pause(POLL_MILLISECONDS);
  const next = await get(["v1", "jobs", job.id]);
  if (next.status !== job.status) refreshOverview();
  return next;
}

function showState(slots, job) {
  const state = isFinal(job) ? job.status : (PHASES[job.phase] ?? job.phase);
  fillIfChanged(slots.status, state, () => badge(job.status, state));
  fillIfChanged(slots.notices, [job.status, job.message], () => [
    job.message && notice("warning", job.message),
    job.error && notice("error", job.error.detail),
    ...(job.result?.warnings ?? []).map((warning) => notice("warning", warning)),
  ]);
  fill(slots.tiles, job.result ? resultTiles(job.result) : progressTiles(job));
  slots.cancel.hidden = isFinal(job);
  slots.remove.hidden = !isFinal(job);
}

function progressTiles({ progress, params }) {
  const { method, rank, iteration, train_rmse, seconds } = progress ?? params;
  return terms([
    ["Method", method],
    ["Rank", String(rank)],
    ["Iteration", progress ? count(iteration) : "–"],
    ["Training RMSE", number(train_rmse)],
    ["Time", progress ? duration(seconds) : "–"],
  ]);
}

function resultTiles({ method, rank, iterations, converged, holdout, train_rmse, fit_seconds }) {
  return terms([
    ["Method", method],
    ["Rank", count(rank)],
    ["Iterations", count(iterations), el("small", {}, converged ? " converged" : " not converged")],
    holdout ? ["Holdout RMSE", number(holdout.rmse)] : ["Training RMSE", number(train_rmse)],
    ["Time", duration(fit_seconds)],
  ]);
}

function showPlots(slots, iterations) {
  slots.plots.hidden = false;
  fill(slots.legend, legend(iterations));
  return Promise.all([
    plotConvergence(slots.convergence, iterations),
    plotErrors(slots.errors, iterations),
    plotThresholds(slots.thresholds, iterations),
  ]);
}

function showModel(slots, job, dataset) {
  slots.model.hidden = false;
  fill(slots.holdout, holdoutScores(job.result.holdout));
  offerLookups(slots.lookup, slots.answer, job, dataset);
  offerDownloads({ completed: slots.completed, factors: slots.factors }, slots.error, job);
}
