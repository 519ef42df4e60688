// What is shown lives in the address, so that reloading, going back and sharing a link all work.

export const linkTo = (kind, id) => `#${kind}/${id}`;

export function go(kind, id) {
  location.hash = linkTo(kind, id);
}

export function goHome() {
  location.replace("#");
}

/** `{kind, id}`, or null for the start page. */
export function currentRoute() {
  const [, kind, id] = location.hash.match(/^#(alias|dataset|job)\/([\w.-]+)$/) ?? [];
  return kind ? { kind, id } : null;
}
