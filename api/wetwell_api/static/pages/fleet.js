// The fleet: what needs attention, the map, and every station.

import { fleetMap } from "../charts/map.js";
import { levelBar } from "../charts/well.js";
import { context, get, may, now, path } from "../lib/api.js";
import { h, patch, replace } from "../lib/dom.js";
import { DAY, UNKNOWN, ago, count, duration, number, quantity } from "../lib/format.js";
import { button, menu } from "../lib/forms.js";
import * as status from "../lib/status.js";
import { badge, card, empty, figures, heading, muted, note, stationLink, table } from "../lib/widgets.js";
import { acknowledgeButton, alarmLine } from "./alarms/shared.js";

const PAGE_ROWS = 50, MOST_NOTICES = 6;
const names = new Intl.Collator("en", { numeric: true });
const highest = (figure) => (a, b) => (figure(b) ?? -1e300) - (figure(a) ?? -1e300);
const SORTS = {
  attention: ["Needs attention first", status.byUrgency],
  name: ["By name", () => 0],
  level: ["Fullest first", highest((s) => (s.overflow_level_m ? status.value(s, "level") / s.overflow_level_m : null))],
  reserve: ["Least reserve first", highest((s) => -(s.overflow?.without_pumps_s ?? 1e299))],
  volume: ["Most pumped first", highest((s) => s.last_day?.volume_m3)],
  energy: ["Most energy first", highest((s) => s.last_day?.energy_kwh)],
  silent: ["Longest silent first", highest((s) => -Date.parse(s.last_reading ?? 0))],
};
const FILTERS = {
  "": ["All stations", () => true],
  attention: ["Needing attention", status.needsAttention],
  offline: ["Silent", (station) => station.state === "offline" || station.state === "no_data"],
  findings: ["With findings", (station) => station.open_findings > 0],
};

export async function show({ root, query, every }) {
  const parts = { top: h(".stack"), attention: h(".stack"), list: h(""), groups: h("span"), map: fleetMap() };
  const mapCard = h("section.card.map-card", { "aria-label": "Map" }, parts.map);
  let stations = [], systemAlarms = [], watched = true, rows = PAGE_ROWS;

  function choose(name, value) {
    if (value) query.set(name, value);
    else query.delete(name);
    history.replaceState(null, "", `/${String(query) && `?${query}`}`);
    rows = PAGE_ROWS;
    draw();
  }
  const picker = (name, label, options) =>
    menu(options, query.get(name), { "aria-label": label, onchange: (event) => choose(name, event.target.value) });
  const labels = (options) => Object.entries(options).map(([key, [label]]) => [key, label]);
  const list = card(["Stations",
    h("input", { type: "search", placeholder: "Search", "aria-label": "Search stations", value: query.get("q"), oninput: (event) => choose("q", event.target.value) }),
    picker("show", "Show", labels(FILTERS)), parts.groups, picker("sort", "Sort", labels(SORTS))], parts.list);
  const body = h(".fleet", parts.attention, mapCard, list);

  function draw() {
    const shown = chosen(stations, query);
    const groups = [...new Set(stations.flatMap((station) => station.groups))].sort(names.compare);
    const more = () => { rows += 4 * PAGE_ROWS; draw(); };
    body.hidden = !stations.length;
    mapCard.hidden = !stations.some((station) => station.location);
    patch(parts.top, stations.length ? summary(stations) : welcome());
    patch(parts.attention, attention(stations, systemAlarms, watched, () => refresh()));
    patch(parts.groups, groups.length > 0 && picker("group", "Group", [["", "All groups"], ...groups.map((group) => [group, group])]));
    patch(parts.list, stationTable(shown.slice(0, rows)),
      shown.length > rows && h("p.more", muted(`${rows} of ${number(shown.length, 0)} `), button("Show more", more)));
    parts.map.show(shown);
  }

  replace(root, parts.top, body);
  body.hidden = true;
  const refresh = await every(10, async () => {
    const [fleet, { alarms }] = await Promise.all([get("/stations"), get("/alarms")]);
    stations = fleet.stations.sort((a, b) => names.compare(a.name, b.name));
    watched = fleet.alarms_running;
    systemAlarms = alarms.filter((alarm) => !alarm.station);
    draw();
  });
}

function chosen(stations, query) {
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const terms = folded(query.get("q") ?? "").split(/\s+/);
  const matches = (station) => {
    const text = folded([station.name, station.id, ...station.groups].join(" "));
    return terms.every((term) => text.includes(term)) && (!query.get("group") || station.groups.includes(query.get("group")));
  };
  const [, filter] = FILTERS[query.get("show")] ?? FILTERS[""];
  const [, order] = SORTS[query.get("sort")] ?? SORTS.attention;
  return stations.filter(filter).filter(matches).sort(order);
}

function summary(stations) {
  const troubled = stations.filter(status.needsAttention).length;
  const reporting = stations.filter(({ state }) => state === "ok" || state === "alarm").length;
  const recent = stations.map((station) => station.last_day).filter((day) => day && now() - Date.parse(day.until) < DAY);
  const total = (label, name, unit) => {
    const known = recent.filter((day) => day[name] != null);
    const sum = known.length ? known.reduce((total, day) => total + day[name], 0) : null;
    return [label, quantity(sum, unit), known.length < stations.length ? `last 24 h, ${known.length} of ${stations.length} stations` : "last 24 h"];
  };
  const findings = stations.reduce((total, station) => total + station.open_findings, 0);
  const verdict = troubled ? `${count(troubled, "station")} need${troubled === 1 ? "s" : ""} attention` : "No station needs attention";
  return [
    heading(context.utility.name ?? "Fleet", verdict),
    figures(
      ["Reporting", `${number(reporting, 0)} of ${number(stations.length, 0)}`, "stations"],
      total("Pumped", "volume_m3", "m3"),
      total("Energy", "energy_kwh", "kWh"),
      ["Findings", h("a", { href: "/maintenance" }, number(findings, 0)), "open"]),
  ];
}

function attention(stations, systemAlarms, watched, refresh) {
  const troubled = stations.filter(status.needsAttention).sort(status.byUrgency);
  const notice = (tone, title, aside, alarms, ...more) =>
    h("article.notice", { class: tone },
      h("header", h("h3", title), aside),
      h("ul", alarms.slice(0, 3).map(alarmLine), alarms.length > 3 && h("li", muted(`and ${alarms.length - 3} more`))),
      h("footer", h("span", more), acknowledgeButton(alarms, refresh)));
  const ofStation = (station) =>
    notice(status.tone(station), stationLink(station.id, station.name), status.overflowText(station), station.alarms,
      station.state === "offline" ? badge("offline", `Last reading ${ago(station.last_reading)}`) : level(station));
  const waiting = stations.every(({ state }) => state === "no_data");
  return card("Needs attention",
    !watched && notice("critical", badge("critical", "The alarm process is not running"), null, [], "No alarm is raised or sent until it is back."),
    systemAlarms.length > 0 && notice(systemAlarms[0].priority, "Wetwell itself", null, systemAlarms),
    troubled.slice(0, MOST_NOTICES).map(ofStation),
    troubled.length > MOST_NOTICES && note(h("a", { href: "/?show=attention" }, `${troubled.length - MOST_NOTICES} more`), " in the list below."),
    watched && !troubled.length && !systemAlarms.length && (waiting
      ? empty("No readings yet", "Open a station to see how to connect it, or upload a file under Set-up.")
      : empty("All is well", "No alarm is sounding, and no station has gone silent.")));
}

function level(station) {
  const metres = status.value(station, "level");
  if (metres == null) return muted(station.latest.level ? "Bad reading" : UNKNOWN);
  const old = status.isStale(station, "level");
  return h("span.level", levelBar(station), h("span", { class: old && "stale" }, old && "was ", quantity(metres, "m")));
}

function pumps(station) {
  return h("span.pumps", status.pumpIds(station).map((id) => {
    const state = station.state === "offline" ? "unknown" : status.pumpState(station, id);
    return h("span", { class: state, title: `${id} ${state}` }, state === "fault" && "! ", id, h("span.unseen", ` ${state}`));
  }));
}

function stationTable(stations) {
  const daily = (name, unit) => ({ last_day: day }) =>
    h("span", { class: day && now() - Date.parse(day.until) > DAY && "stale" }, quantity(day?.[name], unit));
  const reserve = (station) => (status.overflowIn(station) != null ? status.overflowText(station) : duration(station.overflow?.without_pumps_s));
  return table(stations, [
    ["Station", (station) => stationLink(station.id, station.name)],
    ["State", status.stateBadge],
    ["Level", level],
    ["Pumps", pumps, "wide"],
    [h("abbr", { title: "Time to overflow if the pumps stop" }, "Reserve"), reserve, "number wide"],
    ["Pumped, 24 h", daily("volume_m3", "m3"), "number wide"],
    ["Energy, 24 h", daily("energy_kwh", "kWh"), "number wide"],
    ["Specific energy", daily("specific_energy_kwh_m3", "kWh/m3"), "number wider"],
    ["Findings", (s) => (s.open_findings ? h("a", { href: path`/stations/${s.id}/findings` }, s.open_findings) : muted(UNKNOWN)), "number wide"],
    ["Last reading", (station) => muted(ago(station.last_reading)), "number wider"],
  ], { none: "No station matches", compact: true });
}

function welcome() {
  if (!may("admin")) return [heading("Fleet"), card("", empty("There are no stations yet", "An admin adds them under Set-up."))];
  const step = (href, title, text) => h("li", h("a", { href }, title), note(text));
  return [
    heading("Welcome to Wetwell", "There are no stations yet. Four steps get the first one monitored."),
    card("", h("ol.steps",
      step("/setup/utility", "Name the utility", "Its time zone and units set how everything is shown."),
      step("/setup/stations", "Add a station", "An id is enough to begin with. If you have a fleet file, load it there."),
      step("/setup/upload", "Send readings", "Upload an export, or connect the station by MQTT or HTTP from its page."),
      step("/setup/contacts", "Say who is told", "Each contact gets every high and critical alarm, until you add routes."))),
  ];
}
