// A plain script, so that it runs before the first paint and a phone never flashes white at night.
function applyTheme() {
  const hour = new Date().getHours();
  const night = hour >= 21 || hour < 6 || matchMedia("(prefers-color-scheme: dark)").matches;
  document.documentElement.dataset.theme = localStorage.getItem("theme") || (night ? "dark" : "light");
}
applyTheme();
setInterval(applyTheme, 60_000);
