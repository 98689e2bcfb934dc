// One station: its heading, which stays fresh, over one of its tabs.

import { get, may, path } from "../lib/api.js";
import { h, patch, replace } from "../lib/dom.js";
import { ago } from "../lib/format.js";
import { go } from "../lib/page.js";
import { overflowText, stateBadge } from "../lib/status.js";
import { heading, muted, tabs } from "../lib/widgets.js";

// By module in ./station/. Each one's `show` takes the page, with `station`, `route` and `follow` added.
const TABS = {
  overview: "Overview", trends: "Trends", pumps: "Pumps", findings: "Findings", drive: "Drive", design: "Design",
  service: "Service", control: "Control",
};

export async function show(page) {
  const [id, step] = page.steps;
  if (!id) return go("/");
  const tab = Object.hasOwn(TABS, step) ? step : "overview";
  const route = path`/stations/${id}`;
  const [top, root] = [h(""), h(".stack")];
  let station, follower;
  const refresh = await page.every(5, async () => {
    station = await get(route);
    const edit = may("admin") && h("a.button", { href: `/setup${route}` }, "Edit");
    const heard = station.state !== "offline" && station.last_reading && muted(`Last reading ${ago(station.last_reading)}`);
    patch(top, heading(station.name, h("span.status-line", stateBadge(station), overflowText(station), heard), edit));
    follower?.(station);
  });
  const href = (name) => (name === "overview" ? route : `${route}/${name}`);
  replace(page.root, top, tabs("Station", Object.entries(TABS).map(([name, label]) => [href(name), label]), href(tab)), root);
  /** Calls `draw` with the station now and at each refresh. */
  const follow = (draw) => (follower = draw)(station);
  await (await import(`./station/${tab}.js`)).show({ ...page, root, station, route, follow, refresh });
}
