// Requests to the service. Paths are relative, so the page also works under a proxy's prefix.

import { askForKey, bearer, markReadOnly, storedKey } from "./key.js";

/** A refusal, with the service's own words. Status 0 means that no answer came. */
class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
    this.mayPass = status === 0 || status === 429 || status >= 500;
  }
}

export function address(path, query = {}) {
  const search = String(new URLSearchParams(query));
  return path.map(encodeURIComponent).join("/") + (search && `?${search}`);
}

async function send(method, path, { query, json, body } = {}) {
  // Shows that the page is the service's own, even where a proxy has rewritten Host.
  const headers = { ...bearer(storedKey()), "X-Requested-With": "rankfill" };
  if (json) headers["Content-Type"] = "application/json";
  const request = { method, headers, body: json ? JSON.stringify(json) : body };
  const response = await fetch(address(path, query), request).catch(() => {
    throw new ApiError(0, "The service does not answer. Check that it is running.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401) askForKey();
  if (problem.code === "read_only_key") markReadOnly();
  throw new ApiError(response.status, problem.detail ?? `The service answered ${response.status}.`);
}

export const get = async (path, query) => (await send("GET", path, { query })).json();
export const post = async (path, options) => (await send("POST", path, options)).json();
export const remove = (path) => send("DELETE", path);

/** Save a file that needs the key, which a plain link cannot send. */
export async function download(path, query) {
  const response = await send("GET", path, { query });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  const header = response.headers.get("Content-Disposition");
  const encoded = header.match(/filename\*=UTF-8''([^;]*)$/)?.[1];
  link.download = encoded ? decodeURIComponent(encoded) : header.match(/filename="(.*?)"/)[1];
  link.click();
  URL.revokeObjectURL(link.href);
}

export const pause = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
