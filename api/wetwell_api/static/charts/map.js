// The fleet on a Web Mercator map. Without a tile URL it is a plan with a grid and a scale, and asks nothing of any host.

import { context, path } from "../lib/api.js";
import { h, patch, svg } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { byUrgency, tone } from "../lib/status.js";
import { SHAPES } from "../lib/widgets.js";

const TILE = 256, EQUATOR_M = 40_075_017, MARGIN = 46, MOST_LABELS = 80, CLOSEST_FIT = 15, CLOSEST = 19;

function project({ lat, lon }) {
  const sine = Math.sin((Math.min(Math.max(lat, -85), 85) * Math.PI) / 180);
  return [lon / 360 + 0.5, 0.5 - Math.atanh(sine) / (2 * Math.PI)];
}

/** `map.show(stations)` draws them. The view fits them all until the user moves it. */
export function fleetMap() {
  const canvas = svg("svg", { role: "group", "aria-label": "Map of the stations" });
  const control = (text, label, onclick) => h("button", { type: "button", "aria-label": label, onclick }, text);
  const map = h(".map", canvas,
    h(".map-controls", control("+", "Zoom in", () => zoom(1)), control("−", "Zoom out", () => zoom(-1)),
      control("Fit", "Fit all stations", () => move(null))),
    context.utility.map_tiles && context.utility.map_credit && h("small.credit", context.utility.map_credit));
  let placed = [], moved = null, view = null, grip = null;

  function draw() {
    const pixel = parseFloat(getComputedStyle(document.documentElement).fontSize) / 16;
    const size = [map.clientWidth / pixel, map.clientHeight / pixel];
    if (!size[0] || !placed.length) return patch(canvas);
    view = { ...(moved ?? fit(placed, size)), size, pixel };
    canvas.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
    patch(canvas, svg("g", context.utility.map_tiles ? tiles(view) : grid(view)), markers(placed, view), scaleBar(view));
  }
  function move(next) {
    moved = next;
    map.classList.toggle("moved", !!next);
    draw();
  }
  const zoom = (by) => view && move({ centre: view.centre, zoom: Math.min(Math.max(view.zoom + by, 1), CLOSEST) });

  canvas.onpointerdown = (event) => (grip = view && { event, centre: view.centre });
  canvas.onpointerup = canvas.onpointercancel = () => (grip = null);
  canvas.onpointermove = (event) => {
    const by = grip && event.buttons ? [event.clientX - grip.event.clientX, event.clientY - grip.event.clientY] : [0, 0];
    if (Math.hypot(...by) < 5) return;
    canvas.setPointerCapture(event.pointerId);
    move({ zoom: view.zoom, centre: grip.centre.map((at, axis) => at - by[axis] / view.pixel / worldSize(view)) });
  };
  canvas.ondblclick = () => zoom(1);
  new ResizeObserver(draw).observe(map);
  map.show = (stations) => {
    placed = stations.filter(({ location }) => location).sort(byUrgency).map((station) => ({ station, at: project(station.location) }));
    draw();
  };
  return map;
}

const worldSize = ({ zoom }) => TILE * 2 ** zoom;
const toScreen = (at, view) => at.map((value, axis) => (value - view.centre[axis]) * worldSize(view) + view.size[axis] / 2);

function fit(placed, size) {
  const ends = [0, 1].map((axis) => [Math.min, Math.max].map((pick) => pick(...placed.map(({ at }) => at[axis]))));
  const zooms = ends.map(([low, high], axis) => Math.log2(Math.max(size[axis] - 2 * MARGIN, 50) / TILE / (high - low)));
  return { centre: ends.map(([low, high]) => (low + high) / 2), zoom: Math.min(...zooms, CLOSEST_FIT) };
}

function tiles(view) {
  const level = Math.max(Math.round(view.zoom), 0), across = 2 ** level, side = worldSize(view) / across;
  const origin = toScreen([0, 0], view);
  const [columns, rows] = [0, 1].map((axis) => {
    const first = Math.max(Math.floor(-origin[axis] / side), 0);
    const end = Math.min(Math.ceil((view.size[axis] - origin[axis]) / side), across);
    return Array.from({ length: Math.max(end - first, 0) }, (_, index) => first + index);
  });
  return columns.map((x) => rows.map((y) => svg("image", {
    href: context.utility.map_tiles.replace("{z}", level).replace("{x}", x).replace("{y}", y),
    x: origin[0] + x * side, y: origin[1] + y * side, width: side + 0.5, height: side + 0.5,
  })));
}

/** A round distance that is 50 to 125 pixels long. */
function yardstick(view) {
  const [metres, label] = context.utility.units === "us" ? [1609.344, "mi"] : [1000, "km"];
  const perPixel = EQUATOR_M / Math.cosh(2 * Math.PI * (0.5 - view.centre[1])) / worldSize(view) / metres;
  const power = 10 ** Math.floor(Math.log10(50 * perPixel));
  const distance = power * [1, 2, 5, 10].find((multiple) => multiple * power >= 50 * perPixel * 0.999);
  return { pixels: distance / perPixel, text: `${number(distance)} ${label}` };
}

function grid(view) {
  const { pixels } = yardstick(view), origin = toScreen([0, 0], view);
  const lines = (axis) => Array.from({ length: view.size[axis] / pixels + 2 }, (_, index) => (origin[axis] % pixels) + index * pixels);
  const d = [...lines(0).map((x) => `M${x} 0v${view.size[1]}`), ...lines(1).map((y) => `M0 ${y}h${view.size[0]}`)];
  return svg("path.grid", { d: d.join("") });
}

function scaleBar(view) {
  const { pixels, text } = yardstick(view), y = view.size[1] - 10;
  return svg("g", svg("path.scale", { d: `M10 ${y - 4}v4h${pixels}v-4` }), svg("text.halo", { x: 15, y: y - 5 }, text));
}

/** The most urgent are labelled first and drawn last. The list beside the map serves the keyboard. */
function markers(placed, view) {
  const labelled = [];
  const shown = placed.map(({ station, at }) => ({ station, at: toScreen(at, view) }))
    .filter(({ at }) => at.every((value, axis) => value > 0 && value < view.size[axis]));
  return svg("g", shown.map(({ station, at: [x, y] }) => {
    const name = station.name.slice(0, 24), half = name.length * 3.3;
    const middle = Math.min(Math.max(x, half + 4), view.size[0] - half - 4);
    const wanted = shown.length <= MOST_LABELS || (tone(station) !== "ok" && labelled.length < MOST_LABELS);
    const room = wanted && labelled.every((other) => Math.abs(other.y - y) > 14 || Math.abs(other.middle - middle) > other.half + half);
    if (room) labelled.push({ middle, y, half });
    return svg("a", { href: path`/stations/${station.id}`, class: tone(station), tabindex: -1, "aria-label": station.name },
      svg("title", station.name),
      svg("path.marker", { d: SHAPES[tone(station)], transform: `translate(${x} ${y}) scale(1.25)` }),
      room && svg("text.halo", { x: middle, y: y + 22, "text-anchor": "middle" }, name));
  }).reverse());
}
