// A classic script, run before the first paint so that a page never flashes in the other theme.
// The choice belongs to the position and its lighting, so the browser keeps it.
(() => {
  const key = "floorwatch.theme";
  const root = document.documentElement;
  const asked = new URLSearchParams(location.search).get("theme");
  root.dataset.theme = (asked ?? localStorage.getItem(key)) === "light" ? "light" : "dark";

  document.addEventListener("click", (event) => {
    if (!(event.target instanceof Element) || !event.target.closest("[data-toggle-theme]")) return;
    root.dataset.theme = root.dataset.theme === "light" ? "dark" : "light";
    localStorage.setItem(key, root.dataset.theme);
  });
})();
