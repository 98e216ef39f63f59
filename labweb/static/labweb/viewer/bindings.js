// Ties a viewer to the rest of its page by attributes, so that panels need no script of their own.
import { emit } from "../dom.js";
import { viewerOf } from "./viewer.js";

export function mount(element) {
  const viewer = viewerOf(element);
  const bound = (attribute) => [
    ...document.querySelectorAll(`[data-${attribute}="${CSS.escape(element.id)}"]`),
  ];
  const alive = new AbortController();
  const onPage = (type, listener) =>
    document.addEventListener(type, (event) => (element.isConnected ? listener(event) : alive.abort()), {
      signal: alive.signal,
    });
  let overlays = new Map();

  function syncOverlays() {
    const tags = bound("viewer-target").filter((tag) => tag.dataset.overlay);
    const present = new Map(tags.map((tag) => [tag.dataset.overlay, tag]));
    for (const name of overlays.keys()) if (!present.has(name)) viewer.clearOverlay(name);
    for (const [name, tag] of present) {
      if (overlays.get(name) === tag) continue;
      const spec = JSON.parse(tag.dataset.spec);
      viewer.setOverlay(name, {
        ...spec,
        view: tag.dataset.view || spec.view || { smith: "smith", plane: "polar" }[spec.grid],
      });
    }
    overlays = present;
  }

  /** After a swap inputs are filled quietly: a panel that reloads on `change` would otherwise never stop. */
  function syncInputs({ isQuiet }) {
    const x = String(viewer.markers.find(({ active }) => active)?.x ?? "");
    for (const input of bound("viewer-state")) input.value = JSON.stringify(viewer.getState());
    for (const input of bound("viewer-marker").filter(({ value }) => value !== x)) {
      input.value = x;
      if (!isQuiet) emit(input, "change");
    }
  }

  for (const type of ["viewer:marker", "viewer:state"])
    element.addEventListener(type, () => syncInputs({ isQuiet: false }));
  onPage("htmx:afterSettle", () => {
    syncOverlays();
    syncInputs({ isQuiet: true });
  });
  onPage("click", ({ target }) => {
    const buttons = bound("viewer-target").filter((button) => button.dataset.viewerLoad);
    const pressed = buttons.find((button) => button.contains(target));
    if (!pressed) return;
    for (const button of buttons) button.ariaPressed = button === pressed;
    viewer.load(pressed.dataset.viewerLoad);
  });
  syncOverlays();
  if (element.dataset.url) viewer.load(element.dataset.url);
}
