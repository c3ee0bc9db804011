// Small tools for the page. Text from the data only ever goes into text nodes.

import { ApiError, config } from "./api.js";

const NOTICE_MS = 8000;
let noticeTimer;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Write a number with about four figures, but never round its whole part. */
export function figure(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size >= 1e12 || (size && size < 1e-4)) return value.toExponential(2);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

export const distance = (km) =>
  `${km.toLocaleString("en", { maximumFractionDigits: km < 100 ? 1 : 0 })} km`;

export const counted = (count, one, many = `${one}s`) =>
  `${figure(count)} ${count === 1 ? one : many}`;

/** Show a message for a while. With no arguments, take it away. */
export function notify(title, ...detail) {
  clearTimeout(noticeTimer);
  byId("notice").replaceChildren(...(title ? [element("strong", {}, title), ...detail] : []));
  if (title) noticeTimer = setTimeout(() => notify(), NOTICE_MS);
}

export function report(error) {
  if (error.name === "AbortError") return;
  if (error.status === 401) {
    const here = location.pathname + location.search + location.hash;
    const href = `${config.login}?${new URLSearchParams({ next: here })}`;
    notify("This server is not public", element("a", { href }, "Log in"), " to go on.");
    clearTimeout(noticeTimer);
  } else if (error instanceof ApiError) {
    notify("That did not work", error.message);
  } else {
    throw error;
  }
}
