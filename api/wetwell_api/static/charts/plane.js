// One quantity against another, such as head against flow.

import { h, svg } from "../lib/dom.js";
import { unit } from "../lib/format.js";
import { dot, legend, linear, resizing, seriesClass, ticks, valueAxis } from "./frame.js";

const LEFT = 50, RIGHT = 14, TOP = 8, BOTTOM = 38;

/** `across` and `up` are {title, unit, fromZero}. Each series is {label, style: "line" | "guide" | "dots", index, points}. */
export function planeChart({ across, up, series, height = 300 }) {
  const drawn = series.filter(({ points }) => points.length);
  const [flat, upright] = [across, up].map((side, column) => {
    const { label, shown } = unit(side.unit);
    const values = drawn.flatMap(({ points }) => points.map((point) => shown(point[column])));
    return { ...ticks(side.fromZero ? [0, ...values] : values, 5), shown, title: `${side.title}, ${label}` };
  });
  return resizing("figure.chart", (width) => {
    const x = linear(flat.range, [LEFT, width - RIGHT]);
    const y = linear(upright.range, [height - BOTTOM, TOP]);
    const outline = ({ style, index = 0, points }) => {
      const placed = points.map(([a, b]) => [x(flat.shown(a)), y(upright.shown(b))]);
      return style === "dots" ? placed.map(([a, b]) => dot(a, b, index, placed.length)).join("") : `M${placed.join("L")}`;
    };
    return [
      h("figcaption", h("strong", upright.title), legend(drawn)),
      svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${up.title} against ${across.title}` },
        valueAxis(upright, y, [LEFT, width - RIGHT]),
        flat.marks.map((mark) => svg("text", { x: x(mark), y: height - BOTTOM + 15, "text-anchor": "middle" }, flat.text(mark))),
        svg("text", { x: (LEFT + width) / 2, y: height - 4, "text-anchor": "middle" }, flat.title),
        drawn.map((each) => svg("path", { class: seriesClass(each), d: outline(each) }))),
    ];
  });
}
