// Where to send a crew: open findings by urgency and cost, and services that are coming due.

import { get, now, path } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { UNKNOWN, count, date, money, number, quantity } from "../lib/format.js";
import { badge, card, empty, figures, heading, muted, note, table } from "../lib/widgets.js";
import { stationLinks } from "./alarms/shared.js";

const MOST_FINDINGS = 500, MOST_SERVICES = 25;

export async function show({ root, every }) {
  const link = await stationLinks();
  await every(60, async () => {
    const [{ findings }, { pumps }] = await Promise.all([get("/findings", { open: true, limit: 10_000 }), get("/upkeep")]);
    const costs = findings.map((finding) => finding.yearly_cost).filter((cost) => cost != null);
    const urgent = (...levels) => findings.filter(({ urgency }) => levels.includes(urgency)).length;
    const due = pumps.filter((pump) => pump.due).sort((a, b) => Date.parse(a.due) - Date.parse(b.due)).slice(0, MOST_SERVICES);
    patch(root,
      heading("Maintenance", "Open findings, the most urgent first and then the most costly"),
      findings.length > 0 && figures(
        ["Go today", urgent("critical", "high"), "critical or high"],
        ["Plan a visit", urgent("medium"), "medium"],
        ["When convenient", urgent("low"), "low"],
        ["Cost a year", costs.length ? money(costs.reduce((a, b) => a + b)) : UNKNOWN, `of ${count(costs.length, "priced finding")}`]),
      card(count(findings.length, "open finding"), findingTable(findings.slice(0, MOST_FINDINGS), link),
        findings.length > MOST_FINDINGS && note(`The first ${MOST_FINDINGS} are shown. Each station lists all of its own.`)),
      due.length > 0 && card("Next services", upkeepTable(due, link)));
  });
}

const findingTable = (findings, link) =>
  table(findings, [
    ["Finding", (finding) => h("a", { href: path`/stations/${finding.station}/findings` }, finding.title)],
    ["Station", (finding) => [link(finding.station), " ", muted(finding.pump)]],
    ["Urgency", (finding) => badge(finding.urgency)],
    ["Since", (finding) => date(finding.since)],
    ["Cost a year", (finding) => money(finding.yearly_cost), "number"],
    ["What to do", (finding) => finding.action],
  ], { none: empty("No finding is open", "Clogs, wear, leaking valves and the like appear here once the readings show them.") });

export function upkeepTable(pumps, link) {
  const against = (value, limit) => number(value, 0) + (limit == null ? "" : ` of ${number(limit, 0)}`);
  return table(pumps, [
    ["Pump", (pump) => [link?.(pump.station, "/service"), " ", pump.pump]],
    ["Due", ({ due }) => (Date.parse(due) < now() ? badge("medium", `Since ${date(due)}`) : date(due))],
    ["Last service", (pump) => date(pump.last_service)],
    ["Run hours", (pump) => against(pump.run_hours, pump.limit_run_hours), "number"],
    ["Starts", (pump) => against(pump.starts, pump.limit_starts), "number"],
    ["Interval used", (pump) => quantity(pump.share_used, "share"), "number"],
  ]);
}
