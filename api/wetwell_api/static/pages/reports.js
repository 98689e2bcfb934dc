import { get, may, now, path, send, url } from "../lib/api.js";
import { h, patch, replace } from "../lib/dom.js";
import { localTime, when } from "../lib/format.js";
import { field, fields, form, select, toast } from "../lib/forms.js";
import { actions, card, empty, heading, muted, table } from "../lib/widgets.js";

const KINDS = { energy: "Energy report", vfd: "Drive study" };
const FORMATS = { pdf: "PDF", xlsx: "Excel", json: "JSON" };

export async function show({ root, every }) {
  const list = h("");
  async function make(values) {
    toast("Making the report. A large fleet's takes a while.");
    await send("POST", "/reports", values);
    await refresh();
    toast("The report is ready");
  }
  const inputs = fields(
    select("Report", "kind", Object.entries(KINDS)),
    field("Quarter", "quarter", { value: lastQuarter(), required: true, pattern: "\\d{4}-[Qq][1-4]", title: "Such as 2026-Q4" }));
  replace(root,
    heading("Reports", "Each is kept as it was made"),
    may("operator") && card("Make a report", form(inputs, "Make the report", make)),
    card("Kept reports", list));
  const refresh = await every(60, async () => patch(list, reportTable((await get("/reports")).reports)));
}

function lastQuarter() {
  const [year, month] = localTime(now()).split("-").map(Number);
  return month <= 3 ? `${year - 1}-Q4` : `${year}-Q${Math.ceil(month / 3) - 1}`;
}

function reportTable(reports) {
  const downloads = ({ id }) =>
    actions(Object.entries(FORMATS).map(([format, label]) => h("a.button", { href: url(path`/reports/${id}/${format}`) }, label)));
  return table(reports, [
    ["Report", (report) => [`${KINDS[report.kind]} ${report.quarter}`, report.partial && muted(" (quarter not over)")]],
    ["Made", (report) => when(report.made)],
    ["By", (report) => report.made_by],
    ["", downloads, "tools"],
  ], { none: empty("No report has been made yet") });
}
