// Loads plotly.js, which is large, only once something is to be drawn.

let loading = null;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = document.documentElement.dataset.plotly;
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(new Error("The plotting library did not load. Check the network, then reload the page."));
    };
    document.head.append(script);
  });
  return loading;
}

export const CONFIG = {
  displayModeBar: false,
  displaylogo: false,
  showSendToCloud: false,
  showTips: false,
  showAxisRangeEntryBoxes: false,
  doubleClick: false, // Plot resets the zoom itself.
  typesetMath: false,
  locale: "labweb", // Dates as on the pages.
  locales: { labweb: { format: { dayMonth: "%-d %b", dayMonthYear: "%-d %b %Y" } } },
};

/** Plotly reads some HTML in every label, and people's text must stay text. */
export function plain(text) {
  return String(text ?? "")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;");
}
