// Sends the chosen files one by one. The server answers each with a line of JSON for every measurement in it.
import { create } from "../dom.js";
import { SIGNED_OUT, UNREACHABLE, explain } from "../failures.js";
import { acceptDrops } from "./dropping.js";

const STATUSES = {
  waiting: ["waiting", "muted"],
  sending: ["sending", "info"],
  added: ["added", "ok"],
  duplicate: ["already there", "info"],
  calibration: ["a calibration", "info"],
  skipped: ["skipped", "muted"],
  refused: ["refused", "bad"],
  cancelled: ["cancelled", "muted"],
};
const CANCELLED = "Anything already stored stays. Upload it again to add the rest.";

const [form, queue, summary, start, cancel, done] = ["upload", "queue", "summary", "start", "cancel", "done"].map(
  (id) => document.getElementById(id),
);
const chooser = form.querySelector('input[type="file"]');
const rows = queue.querySelector("tbody");
const waiting = [];
let request = null;

function rowFor({ file, status, message = "", url, link }) {
  const [text, tone] = STATUSES[status];
  return create(
    "tr",
    { "data-status": status },
    create("td", {}, file),
    create("td", {}, create("span", { class: `badge tone-${tone}` }, text)),
    create("td", {}, url ? create("a", { href: url, class: "me-2" }, link) : "", message),
  );
}

function refresh() {
  const counts = Object.entries(STATUSES)
    .map(([status, [text]]) => [rows.querySelectorAll(`[data-status="${status}"]`).length, text])
    .filter(([count]) => count);
  summary.textContent = counts.map(([count, text]) => `${count} ${text.replace(/^a /, "")}`).join(", ");
  const focused = document.activeElement;
  queue.hidden = !counts.length;
  start.hidden = Boolean(request) || !waiting.length;
  cancel.hidden = !request && !waiting.length;
  done.hidden = !cancel.hidden;
  // The buttons take turns, and hand the keyboard on.
  if (focused.hidden) (queue.hidden ? chooser : done.hidden ? cancel : done).focus();
}

export function choose(files) {
  const limit = Number(form.dataset.maxBytes);
  for (const file of files) {
    const tooLarge = `The file is larger than the limit of ${limit / 2 ** 20} MiB. Split it.`;
    const state = file.size > limit ? { status: "refused", message: tooLarge } : { status: "waiting" };
    const row = rows.appendChild(rowFor({ file: file.name, ...state }));
    if (state.status === "waiting") waiting.push({ file, row });
  }
  refresh();
}

function sendNext() {
  request = null;
  if (!waiting.length) return refresh();
  const { file, row: queued } = waiting.shift();
  const bar = create("progress", { "aria-label": `Sending ${file.name}` });
  const row = rowFor({ file: file.name, status: "sending", message: bar });
  queued.replaceWith(row);
  const end = (status, message) => row.before(rowFor({ file: file.name, status, message }));
  const sent = (request = new XMLHttpRequest());
  const answered = () => sent.getResponseHeader("Content-Type") === "application/x-ndjson";
  let read = 0;
  const showLines = () => {
    if (!answered()) return;
    const lines = sent.responseText.split("\n").slice(read, -1);
    read += lines.length;
    row.before(...lines.map((line) => rowFor(JSON.parse(line))));
    refresh();
  };
  sent.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
  sent.upload.onload = () => bar.removeAttribute("value");
  sent.onprogress = showLines;
  sent.onload = () => {
    if (answered()) showLines();
    else if (sent.status === 200) end("refused", SIGNED_OUT);
    else end("refused", explain(sent.status, sent.getResponseHeader("Content-Type"), sent.responseText));
  };
  sent.onerror = () => end("refused", `${UNREACHABLE} If this is a folder, zip it first.`);
  sent.onabort = () => end("cancelled", CANCELLED);
  sent.onloadend = () => {
    row.remove();
    sendNext();
  };
  const body = new FormData(form);
  body.append("file", file);
  sent.open("POST", location.pathname);
  sent.send(body);
  refresh();
}

chooser.addEventListener("change", () => {
  choose([...chooser.files]);
  chooser.value = "";
});
acceptDrops(form.querySelector(".drop-zone"), choose);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!request) sendNext();
});
cancel.addEventListener("click", () => {
  for (const { row } of waiting.splice(0)) row.remove();
  request?.abort();
  refresh();
});
window.addEventListener("beforeunload", (event) => request && event.preventDefault());
