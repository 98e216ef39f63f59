// Light or dark: the system's choice unless the toggle has overruled it. A classic script, to run before the first paint.
(() => {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  const root = document.documentElement;

  function remembered() {
    try {
      return localStorage.getItem("labweb-theme");
    } catch {
      return null; // Storage is blocked.
    }
  }

  function apply(theme = remembered() ?? systemTheme()) {
    root.dataset.bsTheme = theme;
    document.dispatchEvent(new Event("theme:changed"));
  }

  document.addEventListener("click", (event) => {
    if (!event.target.closest?.("[data-theme-toggle]")) return;
    const theme = root.dataset.bsTheme === "dark" ? "light" : "dark";
    apply(theme);
    // Toggling back to the system's theme follows the system again.
    if (theme === systemTheme()) localStorage.removeItem("labweb-theme");
    else localStorage.setItem("labweb-theme", theme);
  });
  system.addEventListener("change", () => apply());
  apply();
})();
