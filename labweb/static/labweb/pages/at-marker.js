// Keeps a panel up to date with what the server says of the point at the viewer's marker.
// It asks for nothing while the panel is folded.
import { partsOf, setText } from "../dom.js";
import { fetchData } from "../failures.js";
import { viewerOf } from "../viewer/viewer.js";

const SETTLE_MS = 120;

export const viewer = viewerOf(document.getElementById("viewer"));

export function activeMarker() {
  return viewer.markers.find(({ active, index }) => active && index !== null);
}

// Answers come from `url`, or with none from the live `stream`, at most once in `redrawMs`.
// `ask` gives the rest of the request, or null to ask nothing. Returns a function that asks again.
export async function followMarker(root, { url, stream, redrawMs, show, ask = () => ({}), clear = () => {} }) {
  const { body, message } = partsOf(root);
  const panel = root.closest("details");
  const live = url ? null : await import("../live.js");
  let [asked, timer, drawnAt] = [null, null, 0];

  function wanted() {
    const [request, marker] = [panel.open ? ask() : null, activeMarker()];
    return request && marker ? { ...request, x: marker.x } : request;
  }

  function answer(found) {
    [body.hidden, message.hidden] = [false, true];
    show(found);
  }

  function fail(reason) {
    [body.hidden, message.hidden] = [true, false];
    setText(message, reason);
    clear();
  }

  async function refresh() {
    const request = wanted();
    const key = JSON.stringify(request);
    if (key === asked) return;
    [asked, drawnAt] = [key, 0];
    if (live) return request ? live.subscribe(stream, request) : live.unsubscribe(stream);
    if (!request) return;
    try {
      const found = await (await fetchData(`${url}&${new URLSearchParams(request)}`)).json();
      if (key === asked) answer(found);
    } catch (error) {
      if (key === asked) fail(error.message);
    }
  }

  function refreshSoon() {
    clearTimeout(timer);
    timer = setTimeout(refresh, SETTLE_MS);
  }

  viewer.element.addEventListener("viewer:changed", refreshSoon);
  panel.addEventListener("toggle", refresh);
  document.body.addEventListener("live:frame", ({ detail: { frame } }) => {
    if (frame.header.stream !== stream || performance.now() - drawnAt < redrawMs) return;
    drawnAt = performance.now();
    answer(frame.header[stream]);
  });
  document.body.addEventListener("live:stream-failed", ({ detail }) => {
    if (detail.stream === stream) fail(detail.message);
  });
  refresh();
  return refreshSoon;
}
