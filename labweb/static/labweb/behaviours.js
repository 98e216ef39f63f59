// Behaviour that templates ask for by attribute: data-confirm, data-autosubmit, data-copy, data-check-all and data-toast.
import { notify } from "./notify.js";

const TYPING_PAUSE_MS = 300;
const FOCUS_KEY = "autosubmitted";

function confirmFirst(event, element) {
  if (!element || confirm(element.dataset.confirm)) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

// In the capture phase, so that the question comes before htmx sends anything.
document.addEventListener(
  "click",
  (event) => confirmFirst(event, event.target.closest?.("[data-confirm]:not(form)")),
  true,
);
document.addEventListener(
  "submit",
  (event) => confirmFirst(event, event.target.closest("form[data-confirm]")),
  true,
);

const autosubmitted = (field) => (field.closest?.("[data-autosubmit]") ? field.form : null);
const searchesAsTyped = (field) =>
  field.type === "search" && autosubmitted(field)?.matches("[hx-get], [hx-post]");
let typing;

document.addEventListener("input", ({ target }) => {
  if (!searchesAsTyped(target)) return;
  clearTimeout(typing);
  typing = setTimeout(() => target.form?.requestSubmit(), TYPING_PAUSE_MS);
});

document.addEventListener("change", ({ target }) => {
  if (target.dataset.checkAll) {
    const boxes = [...document.getElementsByName(target.dataset.checkAll)].filter((box) => !box.disabled);
    for (const box of boxes) box.checked = target.checked;
  } else if (!searchesAsTyped(target) && autosubmitted(target)) {
    if (!target.form.matches("[hx-get], [hx-post]") && target === document.activeElement)
      sessionStorage.setItem(FOCUS_KEY, target.id);
    target.form.requestSubmit();
  }
});

// The page has been loaded anew, and someone stepping through a list with the arrow keys carries on.
document.getElementById(sessionStorage.getItem(FOCUS_KEY))?.focus();
sessionStorage.removeItem(FOCUS_KEY);

// In a long form that was refused, the first fault may be far down.
document.querySelector('[aria-invalid="true"]')?.focus();

document.addEventListener("click", async ({ target }) => {
  const text = target.closest?.("[data-copy]")?.dataset.copy;
  if (text === undefined) return;
  try {
    await navigator.clipboard.writeText(text);
    notify("Copied.", "ok");
  } catch {
    prompt("Copy this:", text); // Browsers give no clipboard to pages served over plain HTTP.
  }
});

for (const message of document.querySelectorAll("[data-toast]")) notify(message.textContent, message.dataset.toast);
