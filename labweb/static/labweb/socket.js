// A websocket that reconnects by itself, and notices when the other end has silently gone.

const PING_MS = 10_000;
const FIRST_RETRY_MS = 400;
const LONGEST_RETRY_MS = 8000;
const FINAL_CODES = { 4403: "signed-out", 4404: "gone" };

export class Socket {
  state = "connecting"; // then "open", "reconnecting", "signed-out" or "gone"
  #socket = null;
  #retryMs = FIRST_RETRY_MS;
  #wasHeard = false;
  #heartbeat = null;

  /** `listeners` has onState(), onMessage(object) and onBinary(arrayBuffer). */
  constructor(path, listeners) {
    this.url = new URL(path, location.href.replace(/^http/, "ws"));
    this.listeners = listeners;
    this.#connect();
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(this.url));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.#wasHeard = true;
      this.#enter("open");
    };
    socket.onclose = ({ code }) => this.#drop(code);
    socket.onmessage = ({ data }) => {
      // Only now, since a server in trouble may accept and close at once.
      [this.#wasHeard, this.#retryMs] = [true, FIRST_RETRY_MS];
      if (typeof data === "string") this.listeners.onMessage(JSON.parse(data));
      else this.listeners.onBinary(data);
    };
    this.#wasHeard = false;
    this.#heartbeat = setInterval(() => {
      if (!this.#wasHeard) return this.#drop();
      this.#wasHeard = false;
      this.send({ type: "ping" });
    }, PING_MS);
  }

  #drop(code) {
    clearInterval(this.#heartbeat);
    Object.assign(this.#socket, { onopen: null, onclose: null, onmessage: null }).close();
    if (code in FINAL_CODES) return this.#enter(FINAL_CODES[code]);
    this.#enter("reconnecting");
    // With jitter, so that a restarted server is not met by every viewer at once.
    setTimeout(() => this.#connect(), this.#retryMs * (0.75 + Math.random() / 2));
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
  }

  #enter(state) {
    this.state = state;
    this.listeners.onState();
  }
}
