// The API key: asking for it, checking it, and keeping it for as long as the tab lives.

import { action, slotsOf } from "./dom.js";

const STORED_AS = "rankfill.key";
const dialog = document.getElementById("key-dialog");
const form = dialog.querySelector("form");
const changeButton = document.getElementById("change-key");
const slots = slotsOf(dialog);
let wasAsked = false;

export const storedKey = () => sessionStorage.getItem(STORED_AS);
export const bearer = (key) => (key ? { Authorization: `Bearer ${key}` } : {});

/** Asks once. Someone who closes the dialog can come back to it by the masthead's button. */
export function askForKey() {
  label("Enter key");
  if (!wasAsked) open();
  wasAsked = true;
}

export function markReadOnly() {
  label("Change read-only key");
}

function label(text) {
  changeButton.textContent = text;
  changeButton.hidden = false;
}

function open() {
  slots.forget.hidden = !storedKey();
  dialog.showModal();
}

async function adopt(key) {
  // `fetch` throws on a header that it cannot encode, with a message that helps nobody.
  const canBeSent = /^[\x20-\x7e]+$/.test(key);
  const answer = canBeSent && (await fetch("v1/aliases?limit=1", { headers: bearer(key) }));
  if (!answer || answer.status === 401) throw new Error("The service does not know this key.");
  sessionStorage.setItem(STORED_AS, key);
  location.reload();
}

form.onsubmit = action(form.querySelector(".primary"), slots.error, () =>
  adopt(form.elements.key.value.trim()),
);
slots.forget.onclick = () => {
  sessionStorage.removeItem(STORED_AS);
  location.reload();
};
changeButton.onclick = open;
if (storedKey()) label("Change key");
