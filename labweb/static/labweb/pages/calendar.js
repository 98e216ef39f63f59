// Clicking and dragging on the week of bookings. Moments are seconds since 1970; the server turns them into clock times.
import { create } from "../dom.js";

const SLOT_S = 1800;
const STEP_S = 900;
const HOUR_S = 3600;
const SLOP_PX = 4;
const FIRST_HOUR_SHOWN = 7;

const week = document.getElementById("week");
const days = [...week.querySelectorAll(".week-day")].map((element) => {
  const start = Number(element.dataset.start);
  return { element, start, end: start + 60 * element.dataset.minutes };
});
const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone: week.dataset.zone });
let drag = null;
let hasJustDragged = false;

/** The day under the pointer, and the moment. */
function pointedAt({ clientX, clientY }) {
  const day = days.findLast(({ element }) => element.getBoundingClientRect().left <= clientX) ?? days[0];
  const { top, height } = day.element.getBoundingClientRect();
  const moment = day.start + ((clientY - top) / height) * (day.end - day.start);
  return { day, moment: Math.min(Math.max(moment, day.start), day.end - 1) };
}

const snap = ({ day, moment }, step, round) => day.start + step * round((moment - day.start) / step);

function spanFor(to) {
  const { from, booking, isResize, hasMoved } = drag;
  if (!booking) {
    const [first, last] = [from, to].map((point) => snap(point, SLOT_S, Math.floor)).sort((a, b) => a - b);
    return { start: first, end: last + (hasMoved ? SLOT_S : HOUR_S) };
  }
  const start = Number(booking.dataset.start);
  if (isResize) return { start, end: Math.max(snap(to, STEP_S, Math.round), start + STEP_S) };
  const moved = snap({ day: to.day, moment: start + to.moment - from.moment }, STEP_S, Math.round);
  return { start: moved, end: moved + (booking.dataset.end - start) };
}

function drawDraft(span) {
  for (const draft of week.querySelectorAll(".draft")) draft.remove();
  for (const day of span ? days : []) {
    const [top, bottom] = [Math.max(span.start, day.start), Math.min(span.end, day.end)];
    if (bottom <= top) continue;
    const times = `${clock.format(span.start * 1000)}–${clock.format(span.end * 1000)}`;
    const draft = create("div", { class: "booking draft" }, times);
    draft.style.setProperty("--at", (top - day.start) / 60);
    draft.style.setProperty("--for", (bottom - top) / 60);
    day.element.append(draft);
  }
}

async function offer(span) {
  drawDraft(span);
  const url = `${location.pathname}${week.dataset.new}&${new URLSearchParams(span)}`;
  await htmx.ajax("GET", url, { target: "#booking-panel", select: "#booking-panel", swap: "outerHTML" });
  for (const chosen of week.querySelectorAll("[aria-current]")) chosen.removeAttribute("aria-current");
  document.getElementById("id_purpose")?.focus();
}

function move(booking, { start, end }) {
  const form = document.getElementById("move-booking");
  form.action = booking.dataset.move;
  form.elements.start.value = start;
  form.elements.end.value = end;
  form.submit();
}

week.addEventListener("pointerdown", (event) => {
  const booking = event.target.closest(".booking");
  const isDraggable = booking ? booking.dataset.move : week.dataset.new && event.target.closest(".week-day");
  hasJustDragged = false;
  if (event.button !== 0 || !isDraggable) return;
  const isResize = event.target.matches(".booking-end");
  drag = { from: pointedAt(event), x: event.clientX, y: event.clientY, booking, isResize, hasMoved: false };
});

document.addEventListener("pointermove", (event) => {
  if (!drag) return;
  drag.hasMoved ||= Math.hypot(event.clientX - drag.x, event.clientY - drag.y) > SLOP_PX;
  if (drag.hasMoved) drawDraft(spanFor(pointedAt(event)));
});

document.addEventListener("pointerup", (event) => {
  if (!drag) return;
  const span = spanFor(pointedAt(event));
  const { booking, hasMoved } = drag;
  drag = null;
  hasJustDragged = hasMoved;
  if (booking) {
    if (hasMoved) move(booking, span);
  } else if (span.end > Date.now() / 1000) offer(span);
  else drawDraft(null);
});

function abandon() {
  if (drag) drawDraft(null);
  drag = null;
}

document.addEventListener("pointercancel", abandon); // A finger that scrolls.
document.addEventListener("keydown", ({ key }) => key === "Escape" && abandon());
week.addEventListener("click", (event) => {
  if (hasJustDragged) event.preventDefault();
  hasJustDragged = false;
});

/** Start at the working day, unless that would hide the chosen booking or the present. */
function scrollToWhatMatters() {
  const secondPx = days[0].element.offsetHeight / (days[0].end - days[0].start);
  const margin = 2 * HOUR_S * secondPx;
  const now = Date.now() / 1000;
  const today = days.find(({ start, end }) => start <= now && now < end);
  const place = week.querySelector("[aria-current]")?.offsetTop ?? (today && (now - today.start) * secondPx);
  week.scrollTop = FIRST_HOUR_SHOWN * HOUR_S * secondPx;
  if (place < week.scrollTop || place > week.scrollTop + week.clientHeight - margin) week.scrollTop = place - margin;
}

scrollToWhatMatters();
