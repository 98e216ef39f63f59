// An answer about choices that have changed since would undo the change, so it is dropped and asked for again.
const form = document.getElementById("wizard-start");
const asker = form.querySelector("[hx-get]");
const choices = () => new URLSearchParams(new FormData(form)).toString();
let asked;

asker.addEventListener("htmx:beforeRequest", () => (asked = choices()));
asker.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (asked === choices()) return;
  detail.shouldSwap = false;
  asker.dispatchEvent(new Event("change"));
});
