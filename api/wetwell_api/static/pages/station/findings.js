import { timeChart } from "../../charts/time.js";
import { get, path } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { HOUR, count, money, named, quantity, when } from "../../lib/format.js";
import { badge, card, empty, facts, muted, note } from "../../lib/widgets.js";

export async function show({ root, route, station }) {
  const { findings } = await get(`${route}/findings`);
  const [open, ended] = [true, false].map((wanted) => findings.filter(({ until }) => !until === wanted));
  const none = station.last_day ? empty("No finding is open", "Nothing in the readings points to a fault.") : empty("No figures yet");
  replace(root,
    open.length ? await Promise.all(open.map(openFinding)) : card("", none),
    ended.length > 0 && card(count(ended.length, "ended finding"), ended.map(endedFinding)));
}

const openFinding = async (finding) =>
  card([finding.title, badge(finding.urgency), muted(`since ${when(finding.since)}`)], await explained(finding));

/** Its chart is loaded when it is opened. */
function endedFinding(finding) {
  const body = h("");
  const ontoggle = async () => body.firstChild || replace(body, await explained(finding));
  return h("details", { ontoggle }, h("summary", finding.title, " ", muted(`${when(finding.since)} to ${when(finding.until)}`)), body);
}

async function explained(finding) {
  const evidence = Object.entries(finding.evidence).map(([name, value]) => [named(name).label, quantity(value, named(name).unit)]);
  const yearly = [finding.yearly_cost != null && money(finding.yearly_cost), finding.yearly_kwh != null && quantity(finding.yearly_kwh, "kWh")].filter(Boolean);
  return h(".finding",
    h(".stack",
      h("p", finding.message),
      h("p", h("strong", "What to do: "), finding.action),
      finding.causes.length > 0 && h("", h("strong", "Likely causes"), h("ul.plain", finding.causes.map((cause) => h("li", cause)))),
      facts([...evidence, yearly.length > 0 && ["Costs a year", yearly.join(", ")]])),
    await proof(finding));
}

async function proof(finding) {
  const { column, series } = await get(path`/findings/${finding.id}/chart`);
  const drawn = series.map(({ pump, points }) =>
    ({ label: pump ?? "Station", style: "dots", holdMs: 24 * HOUR, points: points.map(({ time, value }) => [Date.parse(time), value]) }));
  const times = drawn.flatMap(({ points }) => points.map(([time]) => time));
  if (!times.length) return null;
  const range = [Math.min(...times) - HOUR, Math.max(...times) + HOUR];
  const shade = [Date.parse(finding.since), finding.until ? Date.parse(finding.until) : range[1]];
  const { label, unit } = named(column);
  return h("", timeChart({ title: label, unit, range, shade, series: drawn, height: 210 }), note("Shaded: while the finding lasts."));
}
