// The wet well in section, and its small form for lists.

import { svg } from "../lib/dom.js";
import { quantity, words } from "../lib/format.js";
import { isStale, pumpState, value } from "../lib/status.js";
import { linear } from "./frame.js";

const WIDTH = 360, LEFT = 12, RIGHT = 222, RIM = 44, FLOOR = 288, MAIN = 16, LABEL_GAP = 15;

function waterClass(station, level) {
  if (isStale(station, "level")) return "old";
  return level >= (station.high_level_m ?? station.overflow_level_m ?? Infinity) ? "above" : "";
}

export function wellDrawing(station) {
  const level = value(station, "level");
  const points = Object.entries(station.set_points_m).sort((a, b) => b[1] - a[1]);
  const heights = [...points.map(([, height]) => height), ...(level == null ? [] : [level])];
  const [lowest, highest] = heights.length ? [Math.min(...heights), Math.max(...heights)] : [0, 1];
  const span = Math.max(highest - lowest, 1);
  // Some stations give heights above the sea, so zero is the floor only if it is near.
  const floor = lowest >= 0 && lowest < 2 * span ? 0 : lowest - span / 4;
  const y = linear([floor, highest + span * (points.length ? 0.08 : 0.6)], [FLOOR, RIM]);
  const old = isStale(station, "level");
  const text = level == null ? "No level" : `${old ? "was " : ""}${quantity(level, "m")}`;
  let lastLabel = -Infinity;
  return svg("svg.well", { viewBox: `0 -34 ${WIDTH} 364`, role: "img", "aria-label": describe(station, text) },
    level != null && svg("g", { class: waterClass(station, level) },
      svg("rect.water", { x: LEFT, width: RIGHT - LEFT, y: y(level), height: FLOOR - y(level) }),
      svg("line.surface", { x1: LEFT, x2: RIGHT, y1: y(level), y2: y(level) })),
    points.map(([name, height]) => {
      lastLabel = Math.max(y(height), lastLabel + LABEL_GAP);
      return [
        svg("path.limit", { d: `M${LEFT} ${y(height)}H${RIGHT + 4}L${RIGHT + 12} ${lastLabel}` }),
        svg("text", { x: RIGHT + 15, y: lastLabel + 4 }, words(name)),
        svg("text", { x: WIDTH, y: lastLabel + 4, "text-anchor": "end" }, quantity(height, "m")),
      ];
    }),
    svg("path.wall", { d: `M${LEFT - 10} ${RIM}h10V${FLOOR}H${RIGHT}V${RIM}h10` }),
    station.pumps.map((pump, index) => pumpDrawing(station, pump, index)),
    svg("text.level", { x: 0, y: -8, class: old && "old" }, text));
}

function pumpDrawing(station, pump, index) {
  const room = (RIGHT - LEFT) / station.pumps.length;
  const x = LEFT + room * (index + 0.5);
  const state = station.state === "offline" ? "unknown" : pumpState(station, pump.id);
  const radius = Math.min(15, room / 2.6);
  const label = (row, text) => svg("text", { x, y: FLOOR + 3 + 15 * row, "text-anchor": "middle" }, text);
  return svg("g.pump", { class: state },
    svg("path.pipe", { d: `M${x} ${FLOOR - 22}V${MAIN + 8}q0-8 8-8H${RIGHT + 56}m-7-5 7 5-7 5` }),
    svg("circle", { cx: x, cy: FLOOR - 22, r: radius }),
    svg("path.sign", {
      transform: `translate(${x} ${FLOOR - 22}) scale(${radius / 15})`,
      d: { fault: "M-1.5-8h3v10h-3zm0 13h3v3h-3z", running: "M0-9 8 5H-8z", stopped: "M-5-5h10v10H-5z" }[state] ?? "M-5-1h10v2H-5z",
    }),
    label(1, pump.name.slice(0, Math.max(room / 7, 3))),
    room > 48 && label(2, value(station, `${pump.id}.manual`) ? `${state}, manual` : state));
}

const describe = (station, level) =>
  [`Wet well: ${level}`, ...station.pumps.map((pump) => `${pump.name} ${pumpState(station, pump.id)}`)].join("; ");

/** The level as a bar whose end is the overflow, with a tick at the high level. */
export function levelBar(station) {
  const level = value(station, "level");
  const full = station.overflow_level_m ?? station.high_level_m * 1.25;
  if (level == null || !(full > 0)) return null;
  const x = (height) => Math.round(Math.min(Math.max(height / full, 0), 1) * 100);
  return svg("svg.level-bar", { viewBox: "0 0 100 10", preserveAspectRatio: "none", "aria-hidden": "true", class: waterClass(station, level) },
    svg("rect.track", { width: 100, y: 2, height: 6 }),
    svg("rect.fill", { width: x(level), y: 2, height: 6 }),
    station.high_level_m != null && svg("rect.tick", { x: x(station.high_level_m), width: 1.5, height: 10 }));
}
