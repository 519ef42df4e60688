// The relevance stage: its steps as they happen, and its lists' scores beside the most popular.

import { caption, comparison, el, table, tableRow } from "./dom.js";
import { counted, duration, exact, number, percent } from "./format.js";

const PHASES = { holdout: "Tuning on a holdout", fit: "Fitting on every entry" };
const HOLDOUTS = { time: "the latest of their rows", random: "drawn at random" };

/** A line for each phase so far. A step is reported as it starts, so the last one is under way. */
export function relevanceSteps(steps, job) {
  return Object.entries(PHASES).map(([phase, title]) => {
    const own = steps.filter((step) => step.phase === phase);
    if (!own.length) return null;
    const next = steps[steps.indexOf(own.at(-1)) + 1];
    const end = next?.seconds ?? job.result?.fit_seconds ?? own.at(-1).seconds;
    const current = !next && job.status === "running" && own.at(-1).label;
    const labels = [...new Set(own.map((step) => step.label))].map((label) =>
      el("span", { className: `badge ${label === current ? "running" : "idle"}` }, label),
    );
    const heading = el(
      "p",
      {},
      `${title} `,
      el("span", { className: "muted" }, duration(end - own[0].seconds)),
    );
    return el("li", {}, heading, el("p", { className: "service" }, labels));
  });
}

export function rankingScores(ranking) {
  if (!ranking) return caption("No entries were held out, so the lists have no scores.");
  const { n, ndcg, recall, popular_ndcg: popular, liked_from: liked } = ranking;
  const which = [HOLDOUTS[ranking.holdout_by], liked != null && `of ${exact(liked)} or more`];
  const entries = counted(ranking.entries, "held-out entry", "held-out entries");
  return [
    caption(
      `NDCG@${n} for ${[entries, ...which].filter(Boolean).join(", ")}: ${verdict(ndcg, popular)}`,
    ),
    comparison(["This model", ndcg], ["Most popular", popular]),
    table(
      "Ranking scores",
      ["Lists", `NDCG@${n}`, `Recall@${n}`],
      [
        tableRow(["by relevance", number(ndcg), number(recall)], "chosen"),
        tableRow(["most popular", number(popular), number(ranking.popular_recall)], "muted"),
      ],
    ),
    caption(
      `Higher is better. Between them, the lists hold ${percent(ranking.coverage)} of the catalogue.`,
    ),
  ];
}

function verdict(ndcg, popular) {
  if (ndcg <= popular) return "no better than the most popular.";
  return popular
    ? `${number(ndcg / popular, 3)} times the most popular.`
    : "the most popular find none.";
}
