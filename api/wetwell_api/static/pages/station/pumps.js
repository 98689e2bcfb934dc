// How the pumps perform: totals, operating points, starts and specific energy.

import { planeChart } from "../../charts/plane.js";
import { timeChart } from "../../charts/time.js";
import { get, now } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { DAY, HOUR, MINUTE, UNKNOWN, age, date, iso, named, number, quantity } from "../../lib/format.js";
import { go } from "../../lib/page.js";
import { badge, card, choice, empty, figures, muted, note, table } from "../../lib/widgets.js";

const SPANS = [[7, "Week"], [30, "Month"], [91, "Quarter"], [365, "Year"]];
const USUAL_WAIT = 15 * MINUTE;

export async function show({ root, route, station, query }) {
  if (!station.last_day) return replace(root, card("", empty("No figures yet", "They follow shortly after the first readings.")));
  const days = SPANS.find(([length]) => String(length) === query.get("days"))?.[0] ?? 30;
  const until = Date.parse(station.last_day.until);
  const period = { from: iso(Math.ceil(until / HOUR) * HOUR - days * DAY) };
  const per = days <= 7 ? "hour" : "day";
  const [summary, { hours }, plot, { jobs }] = await Promise.all([
    get(`${route}/summary`, period), get(`${route}/hours`, { ...period, per }), get(`${route}/operating-points`, period), get("/jobs"),
  ]);
  const limits = new Map(station.pumps.map((pump) => [pump.id, pump.allowed_starts_per_hour]));
  const chart = periodChart(hours, per === "hour" ? HOUR : DAY);
  const ofPump = (name) => summary.pumps.map(({ id }) => [id, (row) => row.pumps.find((pump) => pump.id === id)?.[name]]);
  replace(root,
    h(".heading", choice("Period", SPANS, days, (length) => go(`${route}/pumps?days=${length}`)),
      muted(`${date(summary.from)} to ${date(summary.until)}, ${quantity(summary.coverage, "share")} covered`)),
    delay(jobs.find((job) => job.station === station.id)),
    totals(summary),
    card("Each pump", pumpTable(summary.pumps, limits), missing(summary.missing)),
    h(".columns",
      card("Operating points", operatingPoints(plot)),
      card("Starts and specific energy",
        chart("Most starts in any 60 minutes", "", "bars", ofPump("max_starts_per_hour"),
          [...new Set(limits.values())].map((value) => ({ label: `Limit ${value}`, value }))),
        chart("Specific energy", "kWh/m3", "dots", summary.pumps.some((pump) => pump.specific_energy_kwh_m3)
          ? ofPump("specific_energy_kwh_m3") : [["Station", (row) => row.specific_energy_kwh_m3]]))),
    h(".columns",
      card("Volume", chart(`Pumped each ${per}`, "m3", "bars", [["Station", (row) => row.volume_m3]])),
      card("Energy", chart(`Used each ${per}`, "kWh", "bars", [["Station", (row) => row.energy_kwh]]))));
}

function delay(job) {
  if (job?.failures) return h("p", badge("medium", "These figures are not being updated"), " ", muted(job.error));
  const behind = job?.waiting_since && now() - Date.parse(job.waiting_since) > USUAL_WAIT;
  return behind && h("p", badge("low", `Readings of the last ${age(job.waiting_since)} are not in these figures yet`));
}

function periodChart(rows, holdMs) {
  const range = [Date.parse(rows[0]?.time), Date.parse(rows.at(-1)?.time) + holdMs];
  return (title, unit, style, pickers, limits) => {
    const points = (pick) => rows.map((row) => [Date.parse(row.time), pick(row)]);
    const series = pickers.map(([label, pick]) => ({ label, style, holdMs, points: points(pick) }));
    return rows.length > 0 && timeChart({ title, unit, range, series, limits, height: 160, fromZero: true });
  };
}

function totals(summary) {
  const doubt = summary.volume_uncertainty == null ? "" : `, ±\u00a0${quantity(summary.volume_uncertainty, "share")}`;
  return figures(
    ["Pumped", quantity(summary.volume_m3, "m3"), summary.volume_method && `by ${summary.volume_method}${doubt}`],
    ["Energy", quantity(summary.energy_kwh, "kWh"), summary.energy_method && `by ${summary.energy_method}`],
    ["Specific energy", quantity(summary.specific_energy_kwh_m3, "kWh/m3")],
    ["Pumps together", quantity(summary.parallel_hours, "h")],
    summary.spills > 0 && ["Spills", summary.spills, `${quantity(summary.overflow_hours, "h")} overflowing`]);
}

const missing = (lacks = {}) =>
  Object.keys(lacks).length > 0 && h("details", h("summary.muted", "Why some figures are missing"),
    Object.entries(lacks).map(([name, what]) => note(`${named(name).label}: ${what}`)));

function pumpTable(pumps, limits) {
  const column = (title, name, unit) => [title, (pump) => quantity(pump[name], unit), "number"];
  function busiest({ id, max_starts_per_hour: most }) {
    const text = `${most ?? UNKNOWN} of ${limits.get(id) ?? UNKNOWN}`;
    return most > limits.get(id) ? badge("medium", text) : text;
  }
  return table(pumps, [
    ["Pump", (pump) => pump.id],
    ["Starts", (pump) => number(pump.starts, 0), "number"],
    ["Most an hour", busiest, "number"],
    column("Running", "run_hours", "h"),
    column("Flow", "flow_l_s", "l/s"),
    column("Head", "head_m", "m"),
    column("Wire to water", "efficiency", "share"),
    column("Specific energy", "specific_energy_kwh_m3", "kWh/m3"),
  ], { none: "This station has no pumps described" });
}

function operatingPoints({ pumps, system_curve }) {
  const pairs = (points) => points.filter(({ head_m }) => head_m != null).map((point) => [point.flow_l_s, point.head_m]);
  const sheets = pumps.map((pump) => JSON.stringify(pump.data_sheet));
  const twins = new Set(sheets).size === 1;
  const series = [
    ...pumps.slice(0, twins ? 1 : undefined).map((pump, index) =>
      ({ label: twins ? "Data sheet" : `${pump.id} data sheet`, style: "line", index, points: pairs(pump.data_sheet) })),
    { label: "System", style: "guide", index: 2, points: pairs(system_curve) },
    ...pumps.map((pump, index) => ({ label: `${pump.id} runs`, style: "dots", index, points: pairs(pump.points) })),
  ];
  if (!series.some(({ points }) => points.length)) return empty("No head is known", "It takes a pressure gauge, a pump curve or the force main's description.");
  return planeChart({ across: { title: "Flow", unit: "l/s", fromZero: true }, up: { title: "Head", unit: "m", fromZero: true }, series, height: 330 });
}
