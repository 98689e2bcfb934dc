// Charts against time.

import { h, replace, svg } from "../lib/dom.js";
import { quantity, unit, when } from "../lib/format.js";
import { dot, legend, linear, resizing, seriesClass, ticks, timeTicks, valueAxis } from "./frame.js";

const LEFT = 50, TOP = 8, BOTTOM = 22, LANE = 22;
const SHORTEST_DRAG = 12;
// A chart that is wide enough names its limits in a margin, and not over the data.
const WIDE = 640, MARGIN = 60;

/**
 * `chart.show(spec)` draws, and draws again. The spec has:
 * - title, unit (as stored), range: [from, until] in milliseconds, height, fromZero;
 * - series: [{label, style: "steps" | "dots" | "bars" | "lane", points: [[time, value]], holdMs, endMs}], where a step,
 *   a bar or a lane's state lasts until the next point but no longer than holdMs, and not past endMs;
 * - limits: [{label, value}], shade: [from, until], and onZoom(range), which lets the user drag across a stretch.
 */
export function timeChart(first) {
  let spec = first;
  const box = resizing("figure.chart", (width) => spec && draw(spec, width));
  box.show = (next) => {
    spec = next;
    box.redraw();
  };
  return box;
}

function draw(spec, width) {
  const { label, shown } = unit(spec.unit);
  const series = spec.series.map((each, index) => ({ index, ...each }));
  const lanes = series[0]?.style === "lane";
  const height = lanes ? TOP + LANE * series.length + BOTTOM : (spec.height ?? 190);
  const right = width - (width > WIDE ? MARGIN : 10);
  const limits = spec.limits ?? [];
  const values = series.flatMap(({ points }) => points.filter(([, value]) => value != null).map(([, value]) => value));
  const floor = spec.fromZero || series.some(({ style }) => style === "bars") ? [0] : [];
  const axis = ticks([...values, ...limits.map(({ value }) => value), ...floor].map(shown));
  const x = linear(spec.range, [LEFT, right]);
  const y = linear(axis.range, [height - BOTTOM, TOP]);
  const within = (time) => Math.min(Math.max(x(time), LEFT), right);
  const band = ([from, until]) => ({ x: within(from), width: within(until) - within(from), y: TOP, height: height - TOP - BOTTOM });
  const title = `${spec.title}${label && !lanes ? `, ${label}` : ""}`;
  const readout = h("span.readout");
  const plot = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": describe(spec, values) },
    spec.shade && svg("rect.shade", band(spec.shade)),
    lanes ? series.map(laneLabel) : values.length > 0 && valueAxis(axis, y, [LEFT, right]),
    timeTicks(spec.range, (width - LEFT) / 72).map(([time, text]) => [
      svg("line.grid", { x1: x(time), x2: x(time), y1: height - BOTTOM, y2: height - BOTTOM + 4 }),
      svg("text", { x: Math.min(x(time), width - 20), y: height - 5, "text-anchor": "middle" }, text),
    ]),
    series.map((each) => svg("path", { class: seriesClass(each), d: outline(each, series.length, within, (value) => y(shown(value))) })),
    values.length > 0 && limitLines(limits.map((limit) => ({ ...limit, y: y(shown(limit.value)) })), right, width > WIDE),
    !values.length && svg("text", { x: width / 2, y: height / 2 - 4, "text-anchor": "middle" }, "Nothing in this time"));
  followPointer(plot, { ...spec, series }, { x, width, right, band, readout });
  return [h("figcaption", h("strong", title), series.length > 1 && !lanes && legend(series), readout), plot];
}

const laneLabel = ({ label, index }) =>
  svg("text", { x: LEFT - 6, y: TOP + LANE * index + 13, "text-anchor": "end" }, label.slice(0, 7));

function describe({ title, range, unit: stored }, values) {
  if (!values.length) return `${title}: nothing in this time`;
  const [low, high] = [Math.min, Math.max].map((pick) => quantity(values.reduce((a, b) => pick(a, b)), stored));
  return `${title}: between ${low} and ${high}, from ${when(range[0])} to ${when(range[1])}`;
}

function outline({ style, points, holdMs = Infinity, endMs = Infinity, index }, count, x, y) {
  let joined = false;
  return points.map(([time, value], position) => {
    const next = points[position + 1]?.[0] ?? Infinity;
    const [start, end] = [x(time), x(Math.min(next, time + holdMs, endMs))];
    const move = joined ? "L" : "M";
    joined = value != null && next <= time + holdMs;
    if (value == null) return "";
    if (style === "dots") return dot(start, y(value), index, points.length);
    if (style === "steps") return `${move}${start} ${y(value)}H${end}`;
    if (style === "lane") return `M${start} ${TOP + LANE * index + (value ? 2 : 15)}H${Math.max(end, start + 0.5)}V${TOP + LANE * index + 16}H${start}z`;
    const slot = ((end - start) * (end - start > 4 ? 0.8 : 1)) / count;
    return `M${start + slot * index} ${y(0)}V${y(value)}h${Math.max(slot, 0.5)}V${y(0)}z`;
  }).join("");
}

/** A label that would cover the one below is moved up. */
function limitLines(limits, right, inMargin) {
  const place = inMargin ? { x: right + 6 } : { x: LEFT + 3 };
  let labelY = Infinity;
  return [...limits].sort((a, b) => b.y - a.y).map(({ label, y }) => {
    labelY = Math.min(inMargin ? y + 4 : y - 3, labelY - 12);
    return [
      svg("line.limit", { x1: LEFT, x2: right, y1: y, y2: y }),
      svg("text.halo", { ...place, y: labelY < TOP + 2 ? y + 12 : labelY }, label),
    ];
  });
}

function followPointer(plot, spec, { x, width, right, band, readout }) {
  const cursor = plot.appendChild(svg("rect.cursor"));
  const timeAt = (event) => {
    const box = plot.getBoundingClientRect();
    return x.invert(Math.min(Math.max(((event.clientX - box.left) / box.width) * width, LEFT), right));
  };
  const stretch = (time) => [Math.min(anchor ?? time, time), Math.max(anchor ?? time, time)];
  let anchor = null;
  plot.onpointerdown = (event) => {
    if (spec.onZoom) anchor = timeAt(event);
    plot.onpointermove(event);
  };
  plot.onpointermove = (event) => {
    const time = timeAt(event);
    const box = band(stretch(time));
    Object.entries({ ...box, width: box.width || 1 }).forEach(([name, value]) => cursor.setAttribute(name, value));
    replace(readout, [when(time), ...spec.series.map((each) => valueAt(each, time, spec))].join(" · "));
  };
  plot.onpointerup = (event) => {
    const range = stretch(timeAt(event));
    anchor = null;
    if (x(range[1]) - x(range[0]) > SHORTEST_DRAG) spec.onZoom(range);
  };
  plot.onpointerleave = plot.onpointercancel = (event) => {
    anchor = null;
    if (event.pointerType === "touch") return; // a finger hides what it points at, so the readout stays
    cursor.setAttribute("width", 0);
    replace(readout);
  };
}

function valueAt({ label, style, points, holdMs = Infinity }, time, spec) {
  const point = points.findLast(([at]) => at <= time);
  const value = point && time <= point[0] + holdMs ? point[1] : null;
  const text = style === "lane" && value != null ? (value ? "yes" : "no") : quantity(value, spec.unit);
  return spec.series.length > 1 ? `${label} ${text}` : text;
}
