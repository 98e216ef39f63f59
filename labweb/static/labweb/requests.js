// htmx: the CSRF header, and no request that fails in silence.
import { UNREACHABLE, explain } from "./failures.js";
import { notify } from "./notify.js";

// A form that comes back with its errors.
const REFUSALS = [400, 409, 422];
const on = (type, listener) => document.addEventListener(type, (event) => listener(event.detail));
let unreachable = null;

on("htmx:configRequest", ({ headers }) => {
  headers["X-CSRFToken"] = document.querySelector('meta[name="csrf-token"]').content;
});

on("htmx:beforeSwap", (swap) => {
  const { xhr } = swap;
  unreachable?.remove();
  const redirected = xhr.responseURL && new URL(xhr.responseURL);
  const asked = new URL(swap.pathInfo.finalRequestPath, location.href);
  if (redirected?.searchParams?.has("next") && redirected.pathname !== asked.pathname) {
    // Sent to the sign-in page, which does not belong inside a panel.
    swap.shouldSwap = false;
    location.reload();
  } else if (
    REFUSALS.includes(xhr.status) &&
    xhr.response &&
    xhr.getResponseHeader("Content-Type")?.startsWith("text/html")
  ) {
    swap.shouldSwap = true;
    swap.isError = false;
  }
});

on("htmx:responseError", ({ xhr, requestConfig }) => {
  const toast = notify(explain(xhr.status, xhr.getResponseHeader("Content-Type"), xhr.response), "bad");
  // An outage is over with the next answer. A refused action stays until it has been read.
  if (requestConfig.verb === "get" && xhr.status >= 502) unreachable = toast;
});
for (const type of ["htmx:sendError", "htmx:timeout"])
  on(type, () => (unreachable = notify(UNREACHABLE, "bad")));
