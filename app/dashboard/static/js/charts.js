// Drawing with Plotly, in the page's colours. Plotly reads markup in labels, so a chart is given
// numbers and the service's own words only, never users' text.

import { el, fill } from "./dom.js";

let library;

/** Plotly is large, so the page does not wait for it, and loads it only for its first chart. */
function plotly() {
  library ??= new Promise((resolve, reject) => {
    const onload = () => resolve(window.Plotly);
    document.head.append(el("script", { src: "dashboard/plotly.min.js", onload, onerror: reject }));
  });
  return library;
}

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

function axis({ title, ...own }) {
  return {
    title: title && { text: title, standoff: 6 },
    gridcolor: colour("line"),
    linecolor: colour("line"),
    zeroline: false,
    fixedrange: true,
    automargin: true,
    exponentformat: "e",
    nticks: 6,
    ...own,
  };
}

/** Draw or redraw. `description` is the chart for those who cannot see it. */
export async function draw(element, description, traces, { x, y }) {
  let Plotly;
  try {
    Plotly = await plotly();
  } catch {
    library = undefined;
    return blank(element, "The chart library did not load. Reload the page.");
  }
  if (!element.isConnected) return;
  if (element.classList.contains("blank")) fill(element).classList.remove("blank");
  Object.assign(element, { role: "img", ariaLabel: description });
  const layout = {
    margin: { l: 8, r: 8, t: 10, b: 8 },
    font: { family: getComputedStyle(element).fontFamily, size: 11, color: colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hoverlabel: { namelength: -1 },
    xaxis: axis({ showgrid: false, showline: true, ...x }),
    yaxis: axis(y),
  };
  await Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true });
}

/** Words in place of a chart. */
export function blank(element, message) {
  window.Plotly?.purge(element);
  Object.assign(element, { role: null, ariaLabel: null });
  fill(element, message).classList.add("blank");
}

/** Drop the resize listeners of the charts under `root`, which would keep them alive. */
export function releaseCharts(root) {
  for (const chart of root.querySelectorAll(".chart")) window.Plotly?.purge(chart);
}
