// A stack of charts over one stretch of time: one for each kind of measurement, and lanes for states.

import { timeChart } from "../../charts/time.js";
import { get, now } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { DAY, HOUR, iso, words } from "../../lib/format.js";
import { isUsable, signalLabel } from "../../lib/status.js";
import { empty, note } from "../../lib/widgets.js";

const BY_INTEREST = ["level", "running", "flow", "power", "current", "pressure", "speed", "inflow", "rain"];
const STEPS_IN_A_CHART = 666;

/** A day of pump cycles is a blur on a phone. */
export const usualSpan = () => (innerWidth < 700 ? 6 * HOUR : DAY);

const measure = (name) => name.split(".").at(-1);
const interest = (name) => (BY_INTEREST.includes(measure(name)) ? BY_INTEREST.indexOf(measure(name)) : BY_INTEREST.length);

export const reportedSignals = (station) =>
  Object.keys(station.latest).filter((name) => name in station.signals).sort((a, b) => interest(a) - interest(b));

/** The signals of the few charts that tell most about the station. */
export function mainSignals(station, charts) {
  const reported = reportedSignals(station);
  const measured = reported.filter((name) => station.signals[name].kind !== "state");
  const kept = ["running", ...[...new Set(measured.map(measure))].slice(0, charts)];
  return reported.filter((name) => kept.includes(measure(name)));
}

/** `await charts.show(station, signals, range, onZoom)` loads and draws. */
export function signalCharts(route) {
  const box = h(".stack");
  const charts = new Map();
  let newest;
  box.show = async (station, signals, range, onZoom) => {
    const loading = (newest = Promise.all(signals.map((name) => load(route, station, name, range))));
    const series = await loading;
    if (loading !== newest) return;
    const groups = new Map();
    for (const each of series) groups.set(measure(each.name), [...(groups.get(measure(each.name)) ?? []), each]);
    for (const name of groups.keys()) charts.set(name, charts.get(name) ?? timeChart());
    replace(box, [...groups.keys()].map((name) => charts.get(name)),
      !signals.length && empty("Nothing to chart yet"),
      onZoom && series.some(({ thinned }) => thinned) && note("Thinned to the highest and lowest readings. Zoom in to see each one."));
    for (const [name, members] of groups) {
      const limits = name === "level" ? Object.entries(station.set_points_m).map(([key, value]) => ({ label: words(key), value })) : [];
      const { unit } = station.signals[members[0].name];
      charts.get(name).show({ title: words(name), unit, range, series: members, limits, onZoom, height: name === "level" ? 210 : 130 });
    }
  };
  return box;
}

async function load(route, station, name, [from, until]) {
  const { kind } = station.signals[name];
  const silenceMs = station.max_silence_s * 1000;
  const { previous, readings, thinned } = await get(`${route}/readings`, { signal: name, from: iso(from), until: iso(until) });
  const stepMs = thinned ? Math.max((until - from) / STEPS_IN_A_CHART, HOUR) : 0;
  const points = [...(previous ? [previous] : []), ...readings].map((reading) => [Date.parse(reading.time), isUsable(reading) ? reading.value : null]);
  return {
    name,
    thinned,
    label: name.includes(".") ? name.slice(0, name.lastIndexOf(".")) : kind === "state" ? "" : signalLabel(name),
    style: { state: "lane", amount: "bars" }[kind] ?? "steps",
    points: kind === "amount" && previous ? points.slice(1) : points,
    holdMs: { state: Infinity, amount: (until - from) / 200 }[kind] ?? silenceMs + 2 * stepMs,
    endMs: station.state === "offline" ? Date.parse(station.last_reading) + 1 : now(),
  };
}
