// Files dropped anywhere on the page.

/** `zone` has the class "over" while files are held above the page. */
export function acceptDrops(zone, take, signal) {
  function handle(event) {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take([...event.dataTransfer.files]);
  }
  for (const type of ["dragover", "dragleave", "drop"]) document.addEventListener(type, handle, { signal });
}
