// The instrument page's link to the server: feeds the viewer, passes on messages, and says how live the trace is.
// On document.body it emits live:<type> for each message, and live:frame {frame} for other streams.
import { emit, setText } from "./dom.js";
import { SIGNED_OUT } from "./failures.js";
import { formatDuration } from "./format.js";
import { decodeFrame } from "./frame.js";
import { notify } from "./notify.js";
import { Socket } from "./socket.js";
import { viewerOf } from "./viewer/viewer.js";

const RATE_WINDOW_MS = 3000;
const STALE_GRACE_S = 3;
const STATES = {
  connecting: ["Connecting…", "muted"],
  waiting: ["Waiting for a sweep", "muted"],
  live: ["Live", "ok"],
  paused: ["Paused", "info"],
  manual: ["Not live", "muted"],
  stale: ["Stale", "warn"],
  failed: ["Stopped", "bad"],
  reconnecting: ["Reconnecting…", "bad"],
  "signed-out": ["Signed out", "bad"],
  gone: ["Instrument removed", "bad"],
};
const EMPTY = {
  paused: "Paused. A trace comes when sweeping is resumed.",
  manual: "There is no live trace. Save a run to measure.",
};

const standing = new Map(); // Messages to say again on each connection, by type and stream.
let socket = null;

export function send(message, { remember = false } = {}) {
  if (remember) standing.set(`${message.type} ${message.stream}`, message);
  socket?.send(message);
}

/** Ask for another stream's frames, or change the request. It holds through reconnections. */
export function subscribe(stream, request = {}) {
  send({ type: "subscribe", stream, request }, { remember: true });
}

export function unsubscribe(stream) {
  standing.delete(`subscribe ${stream}`);
  send({ type: "unsubscribe", stream });
}

export function mount(indicator) {
  if (socket) return;
  const status = new Status(indicator);
  const painter = new Painter(status);
  let hasConnected = false;
  socket = new Socket(indicator.dataset.live, {
    onMessage(message) {
      if (message.type === "stream-failed" && message.stream === "trace") status.fail(message.message);
      emit(document.body, `live:${message.type}`, message);
    },
    onBinary: (buffer) => painter.receive(buffer),
    onState() {
      status.show();
      if (socket.state === "signed-out") notify(SIGNED_OUT, "bad");
      if (socket.state !== "open") return;
      for (const message of standing.values()) socket.send(message);
      // Anything may have changed while the link was down.
      if (hasConnected) emit(document.body, "live:changed", { type: "changed" });
      hasConnected = true;
    },
  });
  const chooseView = (input) =>
    send(
      { type: "view", raw: input.type === "checkbox" ? input.checked : input.value === "true" },
      { remember: true },
    );
  document.addEventListener(
    "change",
    ({ target }) => target.matches("[data-live-raw]") && chooseView(target),
  );
  document.querySelectorAll("[data-live-raw]:checked, select[data-live-raw]").forEach(chooseView);
  setInterval(() => status.show(), 500);
}

/** Draws at most once for each screen refresh, the newest frame of each stream, and only then acknowledges. */
class Painter {
  #waiting = new Map();
  #owed = 0;
  #isBusy = false;

  constructor(status) {
    this.status = status;
  }

  receive(buffer) {
    this.#owed++;
    try {
      const frame = decodeFrame(buffer);
      this.#waiting.set(frame.header.stream ?? "trace", { frame, arrivedAt: performance.now() });
    } catch (error) {
      notify(error.message, "bad");
    }
    this.#schedule();
  }

  #schedule() {
    if (this.#isBusy || !this.#owed) return;
    this.#isBusy = true;
    requestAnimationFrame(() => this.#paint());
  }

  async #paint() {
    const [waiting, owed] = [this.#waiting, this.#owed];
    [this.#waiting, this.#owed] = [new Map(), 0];
    try {
      for (const [stream, { frame, arrivedAt }] of waiting) {
        if (stream === "trace") {
          await this.status.viewer?.show(frame);
          this.status.count(arrivedAt, frame.header.sweep_s);
        } else {
          emit(document.body, "live:frame", { frame });
        }
      }
    } finally {
      for (let credit = 0; credit < owed; credit++) socket.send({ type: "ack" });
      this.#isBusy = false;
      this.#schedule();
    }
  }
}

class Status {
  #arrivals = [];
  #sweepSeconds = 0;
  #failure = null;

  constructor(indicator) {
    this.indicator = indicator;
  }

  get viewer() {
    const element = document.getElementById(this.indicator.dataset.viewerTarget);
    return element && viewerOf(element);
  }

  /** The server keeps trying, and repeats the reason each time. It stands until a sweep comes. */
  fail(reason) {
    if (this.#failure?.reason === reason) return;
    this.#failure?.toast.remove();
    this.#failure = { reason, toast: notify(`Live sweeping failed. ${reason}`, "bad") };
    this.show();
  }

  count(arrivedAt, sweepSeconds) {
    this.#failure?.toast.remove();
    this.#failure = null;
    const recent = this.#arrivals.filter(
      (time, index, all) => arrivedAt - time < RATE_WINDOW_MS || index === all.length - 1,
    );
    this.#arrivals = this.indicator.dataset.state === "live" ? [...recent, arrivedAt] : [arrivedAt];
    this.#sweepSeconds = sweepSeconds ?? 0;
    if (this.indicator.dataset.state !== "live") this.show();
  }

  show() {
    const age = (performance.now() - this.#arrivals.at(-1)) / 1000;
    const freshness = age > STALE_GRACE_S + 2 * this.#sweepSeconds ? "stale" : "live";
    const halt = document.querySelector("[data-live-halt]")?.dataset.liveHalt; // "paused" or "manual"
    const sweeping = halt ?? (this.#failure ? "failed" : this.#arrivals.length ? freshness : "waiting");
    const state = socket.state === "open" ? sweeping : socket.state;
    const [text, tone] = STATES[state];
    const [, label, rate] = this.indicator.children;
    if (state !== this.indicator.dataset.state) this.viewer?.setEmpty(EMPTY[state] ?? "Waiting for a sweep…");
    this.indicator.dataset.state = state;
    this.indicator.className = `live-status tone-${tone}`;
    setText(label, text);
    setText(rate, state === "live" ? this.#rate() : "");
    const reason = { live: "", reconnecting: "Not connected" }[state] ?? text;
    this.viewer?.setStale(
      reason && this.#arrivals.length ? `${reason}: the last sweep came ${formatDuration(age)} ago` : "",
      { isHeld: state === "paused" },
    );
  }

  #rate() {
    if (this.#arrivals.length < 2) return "";
    const period = (this.#arrivals.at(-1) - this.#arrivals[0]) / 1000 / (this.#arrivals.length - 1);
    return period > 1
      ? `every ${period.toFixed(1)} s`
      : `${(1 / period).toFixed(period > 0.2 ? 1 : 0)} sweeps/s`;
  }
}
