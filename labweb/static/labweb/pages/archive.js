// The archive's list: a tidy address, the buttons that work on ticked runs, and dropped files.
import { acceptDrops } from "./dropping.js";

const results = document.getElementById("results");
const uploadLink = document.getElementById("upload-link");
const listing = new AbortController();

document.getElementById("search").addEventListener("htmx:configRequest", ({ detail }) => {
  for (const [name, value] of [...detail.formData]) if (!value) detail.formData.delete(name);
});

function showTicks() {
  const count = results.querySelector("[data-ticked]");
  if (!count) return;
  const ticked = [...results.querySelectorAll('[name="run"]:checked')].map((box) => box.value);
  count.textContent = ticked.length ? `${ticked.length} ticked` : "Tick runs to work on several at once";
  results.querySelector("[data-export]").textContent = ticked.length ? "Export ticked" : "Export all found";
  for (const button of results.querySelectorAll("[data-needs-ticks]")) button.disabled = !ticked.length;
  for (const link of results.querySelectorAll("[data-with-ticked]")) {
    link.dataset.withoutTicks ??= link.getAttribute("href") ?? "";
    const url = new URL(link.dataset.withTicked, location.href);
    for (const run of ticked) url.searchParams.append("run", run);
    const address = ticked.length ? url.href : link.dataset.withoutTicks;
    if (address) link.href = address;
    else link.removeAttribute("href");
    link.classList.toggle("disabled", !address);
    link.setAttribute("aria-disabled", !address);
  }
}

// On the window, so that it follows the document's own handling of "tick all".
window.addEventListener("change", showTicks);
window.addEventListener("pageshow", showTicks);
showTicks();

/** Files cannot be carried to another page, so the upload page is brought into this one. */
async function upload(files) {
  await htmx.ajax("GET", uploadLink.href, { target: "#main", select: "#main", swap: "outerHTML", push: "true" });
  if (!document.getElementById("upload")) return;
  listing.abort();
  (await import("./upload.js")).choose(files);
}

if (uploadLink) acceptDrops(document.getElementById("drop-hint"), upload, listing.signal);
