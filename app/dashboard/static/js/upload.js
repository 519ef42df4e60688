// Taking a file, chosen or dropped anywhere on the page.

import { post } from "./api.js";
import { el, fill, notice } from "./dom.js";
import { go } from "./route.js";

const form = document.getElementById("upload");
const chooser = document.getElementById("file");
const state = document.getElementById("upload-state");
const readAgain = document.getElementById("read-again");
let latestFile;
let optionsAreUsed = false;

async function upload(file) {
  // Options left over from another file would change this one's reading unnoticed.
  if (optionsAreUsed && file.name !== latestFile.name) form.reset();
  optionsAreUsed = true;
  latestFile = file;
  readAgain.hidden = false;
  const options = [...new FormData(form)]
    .flatMap(([name, text]) =>
      name === "event_weight" ? text.split(",").map((one) => [name, one.trim()]) : [[name, text]],
    )
    .filter(([, value]) => value);
  fill(state, notice("busy", `Reading ${file.name}`, el("progress", { ariaLabel: "Uploading" })));
  try {
    const query = [["name", file.name], ...options];
    const dataset = await post(["v1", "datasets"], { query, body: file });
    if (file !== latestFile) return;
    fill(state);
    go("dataset", dataset.id);
  } catch (error) {
    fill(state, notice("error", el("strong", {}, `${file.name}: `), error.message));
  }
}

function take(files) {
  if (files.length === 1) upload(files[0]);
  if (files.length > 1) fill(state, notice("error", "Drop one file at a time."));
}

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") take(event.dataTransfer.files);
}

export function acceptUploads() {
  chooser.onchange = () => {
    take(chooser.files);
    // Otherwise choosing the same file again, once it is corrected, would be no change.
    chooser.value = "";
  };
  form.oninput = ({ target }) => (optionsAreUsed &&= target === chooser);
  form.onsubmit = (event) => {
    event.preventDefault();
    if (latestFile) upload(latestFile);
  };
  for (const type of ["dragover", "dragleave", "drop"]) document.addEventListener(type, onDrag);
}
