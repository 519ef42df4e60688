// How a model did on entries that it was not fitted on, beside the baseline and the candidates.

import { badge, caption, comparison, table, tableRow } from "./dom.js";
import { counted, number, percent } from "./format.js";

export function holdoutScores({ holdout, rank }) {
  if (!holdout) {
    return caption(
      "No entries were held out. To score a job, give it a holdout share such as 0.1.",
    );
  }
  const { rmse, baseline_rmse: baseline } = holdout;
  const chosen = holdout.candidates.find((candidate) => candidate.chosen);
  return [
    caption(
      `RMSE on ${counted(holdout.entries, "held-out entry", "held-out entries")}: ${verdict(rmse, baseline)}`,
    ),
    comparison(["This model", rmse], ["Offsets alone", baseline]),
    table("Candidates", ["Candidate", "Rank", "RMSE", "MAE", "NMAE"], scoreRows(holdout)),
    chosen &&
      chosen.rank !== rank &&
      caption(
        `The chosen candidate had rank ${chosen.rank} without the held-out entries. The final ` +
          `fit had every entry to learn from, and settled on rank ${rank}.`,
      ),
  ];
}

function verdict(rmse, baseline) {
  if (rmse === baseline || !baseline) return "no better than the baseline";
  const side = rmse < baseline ? "below" : "above";
  return `${percent(Math.abs(1 - rmse / baseline))} ${side} the baseline`;
}

function scoreRows(holdout) {
  const scores = (...values) => values.map((value) => number(value));
  const bestFirst = holdout.candidates.toSorted((a, b) => b.chosen - a.chosen || a.rmse - b.rmse);
  const rows = bestFirst.map(({ method, rank, threshold, rmse, mae, nmae, ...fate }) => {
    const name = [
      threshold == null ? `${method} ` : `${method} at ${number(threshold, 3)} `,
      fate.chosen && badge("good", "chosen"),
      fate.dropped_early && badge("idle", "dropped early"),
    ];
    return tableRow([name, String(rank), ...scores(rmse, mae, nmae)], fate.chosen ? "chosen" : "");
  });
  const baseline = scores(holdout.baseline_rmse, holdout.baseline_mae, holdout.baseline_nmae);
  return [...rows, tableRow(["offsets alone", "0", ...baseline], "muted")];
}
