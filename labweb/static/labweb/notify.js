// Toasts. A failure stays until it is dismissed; anything else goes by itself.
import { create } from "./dom.js";

const SHOWN_MS = 5000;

export function notify(text, tone = "info") {
  const toasts = document.getElementById("toasts");
  [...toasts.children].find((toast) => toast.firstChild.textContent === text)?.remove();
  const close = create("button", { type: "button", class: "btn-close", "aria-label": "Dismiss" });
  const role = tone === "bad" ? "alert" : "status";
  const toast = create("div", { class: `notice tone-${tone}`, role }, create("div", {}, text), close);
  close.addEventListener("click", () => toast.remove());
  toasts.append(toast);
  if (tone !== "bad") setTimeout(() => toast.remove(), SHOWN_MS);
  return toast;
}
