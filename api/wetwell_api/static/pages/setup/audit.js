import { get } from "../../lib/api.js";
import { replace } from "../../lib/dom.js";
import { when } from "../../lib/format.js";
import { olderAndOlder } from "../../lib/forms.js";
import { card, muted, table } from "../../lib/widgets.js";

const LONGEST_DETAIL = 300;

function detail(entry) {
  const text = (value) => (value?.constructor === Object ? JSON.stringify(value) : [value].flat().join(", "));
  const parts = Object.entries(entry.detail).filter(([, value]) => text(value)).map(([name, value]) => `${name}: ${text(value)}`);
  return muted(parts.join("; ").slice(0, LONGEST_DETAIL));
}

export async function show({ root }) {
  const columns = [
    ["When", (entry) => when(entry.at)], ["Who", (entry) => entry.actor], ["Did", (entry) => entry.action],
    ["To", (entry) => entry.subject], ["Detail", detail],
  ];
  replace(root, card("Who did what", await olderAndOlder(async (page) => (await get("/audit", page)).entries, (rows) => table(rows, columns))));
}
