// Panels refresh while people use them. A refresh must not cost a click, an open list or the keyboard's place.

const IN_HAND = [
  ":is(a, button, input, label, summary):active",
  ...(CSS.supports("selector(:open)") ? ["select:open"] : []),
].join();
const LONGEST_HOLD_MS = 10_000;
const LOOK_AGAIN_MS = 30;
const held = [];

// A button that is replaced, or moved, between its press and its release is never clicked. So answers wait, in order.
document.addEventListener("htmx:beforeSend", ({ detail: { xhr } }) => {
  const handle = xhr.onload;
  xhr.onload = () => {
    if (held.push({ handle, until: performance.now() + LONGEST_HOLD_MS }) === 1) handleHeld();
  };
});

function handleHeld() {
  if (document.querySelector(IN_HAND) && performance.now() < held[0].until)
    return setTimeout(handleHeld, LOOK_AGAIN_MS);
  const { handle } = held.shift();
  if (held.length) setTimeout(handleHeld);
  keepingFocus(handle);
}

/** htmx gives the focus back only to an element with an id. Others get their twin, or else what held them. */
function keepingFocus(swap) {
  const focused = document.activeElement;
  const ids = [];
  for (let part = focused; part; part = part.parentElement) if (part.id) ids.push(part.id);
  swap();
  if (focused.isConnected || document.activeElement !== document.body) return;
  const home = ids.map((id) => document.getElementById(id)).find((part) => part?.matches(":not(:disabled)"));
  if (!home) return;
  const identity = (part) => [part.textContent, part.href, part.name, part.ariaLabel].join();
  const twin = [...home.querySelectorAll(focused.localName)].find((part) => identity(part) === identity(focused));
  if (!twin) home.tabIndex = -1;
  (twin ?? home).focus({ preventScroll: true });
}
