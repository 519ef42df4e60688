// What each chart shows.

import { blank, colour, draw } from "./charts.js";
import { el } from "./dom.js";
import { number } from "./format.js";

const MOST_POINTS = 400;
const MOST_COMPONENTS = 40;
const MOST_MARKERS = 40;

/** An axis that counts. Left alone, a short one would get ticks at halves. */
const counting = (title, last) => ({ title, tickformat: "d", dtick: last < 8 ? 1 : undefined });

/** Evenly spaced items and the last one: a long job is redrawn as quickly as a short one. */
function thinned(items) {
  const stride = Math.ceil(items.length / MOST_POINTS);
  return items.filter((_, index) => index % stride === 0 || index === items.length - 1);
}

export function plotScree(element, { singular_values: values, suggested_rank: rank }) {
  const bars = {
    type: "bar",
    x: values.map((_, index) => index + 1),
    y: values,
    marker: { color: values.map((_, index) => colour(index < rank ? "accent" : "edge")) },
    hovertemplate: "%{x}: %{y:.4g}<extra></extra>",
  };
  const leading = values.slice(0, 6).map((value) => number(value));
  return draw(element, `Scree plot. The leading singular values: ${leading.join("; ")}.`, [bars], {
    x: counting("Component", values.length),
    y: {},
  });
}

/** One score of each model that an alias has served, against when it took over. */
export function plotHistory(element, history, measure) {
  const scored = history.filter((move) => move[measure] != null);
  if (!scored.length) return blank(element, "No model was scored so.");
  // Plotly knows no time zones, so it is given local times.
  const local = (date) => new Date(date - 60_000 * date.getTimezoneOffset()).toISOString();
  const trace = {
    ...line(measure, colour("accent"), true),
    x: scored.map((move) => local(new Date(move.since))),
    y: scored.map((move) => move[measure]),
    marker: { size: 7 },
  };
  const description = `${measure.toUpperCase()} over time, now ${number(trace.y.at(-1))}.`;
  return draw(element, description, [trace], {
    x: { type: "date", nticks: 4 },
    y: { rangemode: "tozero" },
  });
}

const seriesOf = (step) => (step.phase === "fit" ? "final fit" : `trying ${step.method}`);

/** A colour for each method's trials, and one for the final fit. */
function palette(iterations) {
  const names = [...new Set(iterations.map(seriesOf))];
  const variable = (name, index) => (name === "final fit" ? "accent" : `series-${(index % 2) + 1}`);
  return new Map(names.map((name, index) => [name, colour(variable(name, index))]));
}

/** One legend serves all of a job's charts. */
export function legend(iterations) {
  return [...palette(iterations)].map(([name, color]) => {
    const swatch = el("span", { className: "swatch" });
    swatch.style.background = color;
    return el("span", {}, swatch, name);
  });
}

/** One trace for each series, broken between its runs. */
function tracesOf(iterations, field, dash) {
  const traces = new Map();
  for (const [name, color] of palette(iterations)) {
    traces.set(name, line(name, color, iterations.length <= MOST_MARKERS, dash));
  }
  let previous;
  for (const step of thinned(iterations)) {
    const { x, y } = traces.get(seriesOf(step));
    if (previous && step.seq - step.iteration !== previous.seq - previous.iteration) {
      x.push(step.seq);
      y.push(null);
    }
    x.push(step.seq);
    y.push(step[field]);
    previous = step;
  }
  return [...traces.values()].filter(({ y }) => y.some((value) => value != null));
}

function line(name, color, withMarkers, dash = "solid") {
  return {
    name,
    x: [],
    y: [],
    mode: withMarkers ? "lines+markers" : "lines",
    line: { color, dash, width: 2 },
    marker: { size: 4 },
    hovertemplate: "%{x}: %{y:.4g}",
  };
}

function plotOverJob(element, iterations, description, traces, y) {
  if (!traces.length) return blank(element, "Nothing to show yet.");
  const x = counting("Iteration of the job", iterations.length);
  return draw(element, description, traces, { x, y });
}

export function plotConvergence(element, iterations) {
  const description = `Relative change by iteration, now ${number(iterations.at(-1).relative_change, 2)}.`;
  const traces = tracesOf(iterations, "relative_change");
  return plotOverJob(element, iterations, description, traces, { type: "log", tickformat: "~e" });
}

export function plotErrors(element, iterations) {
  const description = `RMSE by iteration, now ${number(iterations.at(-1).train_rmse)} in training.`;
  const traces = [
    ...tracesOf(iterations, "train_rmse"),
    ...tracesOf(iterations, "holdout_rmse", "dot"),
  ];
  return plotOverJob(element, iterations, description, traces, {});
}

/** Whether it ever went up within one run, by enough to see. */
export function trainingErrorRose(iterations) {
  return iterations.some(
    (step, index) =>
      step.iteration > 1 && step.train_rmse > 1.001 * iterations[index - 1]?.train_rmse,
  );
}

export function plotThresholds(element, iterations) {
  const start = iterations.findLastIndex((step) => step.iteration <= 1);
  const run = thinned(iterations.slice(Math.max(start, 0))).filter(
    (step) => step.thresholds?.length,
  );
  if (!run.length) return blank(element, "This fit has no thresholds.");
  const components = Math.min(
    Math.max(...run.map((step) => step.thresholds.length)),
    MOST_COMPONENTS,
  );
  const color = palette(iterations).get(seriesOf(run[0]));
  const traces = Array.from({ length: components }, (_, component) => ({
    ...line(`component ${component + 1}`, color, run.length * components <= MOST_MARKERS),
    x: run.map((step) => step.iteration),
    y: run.map((step) => step.thresholds[component] ?? null),
    opacity: 1 - (0.7 * component) / components,
  }));
  const latest = run.at(-1).thresholds;
  const description = `Thresholds by iteration, now from ${number(latest[0])} to ${number(latest.at(-1))}.`;
  return draw(element, description, traces, {
    x: counting("Iteration", run.at(-1).iteration),
    y: {},
  });
}
