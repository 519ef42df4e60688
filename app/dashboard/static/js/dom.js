// Building the page. Strings only ever become text nodes, so users' text is never markup.

import { number } from "./format.js";

/** An element with these properties. Children that are null, undefined or false are left out. */
export function el(tag, properties = {}, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat().filter((child) => child != null && child !== false));
  return parent;
}

/** The elements under `root` that have a `data-slot`, by its value. */
export function slotsOf(root) {
  const found = [...root.querySelectorAll("[data-slot]")];
  return Object.fromEntries(found.map((element) => [element.dataset.slot, element]));
}

/** Put a template of index.html in `parent`, and give its slots. */
export function stamp(parent, template) {
  return slotsOf(fill(parent, document.getElementById(template).content.cloneNode(true)));
}

export const badge = (kind, text = kind) => el("span", { className: `badge ${kind}` }, text);
export const caption = (...text) => el("p", { className: "caption" }, ...text);
export const id = (text) => el("code", { className: "id" }, text);

export function notice(kind, ...text) {
  return el("p", { className: `notice ${kind}`, role: kind === "error" ? "alert" : null }, ...text);
}

/** The children of a <dl>, from [term, ...description] lists. One with no value is left out. */
export function terms(pairs) {
  return pairs
    .filter(([, value]) => value != null && value !== false && value.length !== 0)
    .map(([term, ...value]) => el("div", {}, el("dt", {}, term), el("dd", {}, ...value)));
}

export function table(label, headings, rows) {
  const head = el(
    "tr",
    {},
    headings.map((heading) => el("th", { scope: "col" }, heading)),
  );
  const content = el("table", {}, el("thead", {}, head), el("tbody", {}, rows));
  const scrolling = { className: "scroll", role: "group", ariaLabel: label, tabIndex: 0 };
  return el("div", scrolling, content);
}

/** Two bars on one scale, from [label, value] pairs: ours, and then a baseline. */
export function comparison(ours, baseline) {
  const longest = Math.max(ours[1], baseline[1]) || 1;
  const bar = (kind, [label, value]) => {
    const length = el("div", { className: `bar ${kind}` });
    length.style.width = `${(100 * value) / longest}%`;
    return [el("span", {}, label), length, el("span", {}, number(value))];
  };
  return el("div", { className: "comparison" }, bar("ours", ours), bar("baseline", baseline));
}

export function tableRow(cells, className = "") {
  return el(
    "tr",
    { className },
    cells.map((cell) => el("td", {}, cell)),
  );
}

/** An event handler that runs `work` once at a time, and shows its failure in `errorSlot`. */
export function action(button, errorSlot, work) {
  return async (event) => {
    event?.preventDefault();
    // Not `disabled`, which would take the keyboard's focus away.
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = "true";
    errorSlot.querySelector(".error")?.remove();
    try {
      return await work();
    } catch (error) {
      fill(errorSlot, notice("error", error.message));
    } finally {
      button.ariaDisabled = null;
    }
  };
}

/** Set an element's children only when `state` has changed: focus and selections then last. */
export function fillIfChanged(parent, state, build) {
  const signature = JSON.stringify(state);
  if (parent.signature === signature) return;
  parent.signature = signature;
  fill(parent, build());
}
