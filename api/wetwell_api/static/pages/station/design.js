import { get } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { badge, card, muted, table } from "../../lib/widgets.js";

// In the order in which they are listed.
const VERDICTS = { fail: ["high", "Fails"], warn: ["medium", "Marginal"], pass: ["ok", "Passes"], info: ["none", "For information"], unknown: ["none", "Cannot be told"] };

export async function show({ root, station }) {
  const [{ checks }] = (await get("/design", { station: station.id })).stations;
  const rank = ({ verdict }) => Object.keys(VERDICTS).indexOf(verdict);
  replace(root, card("Against the design rules", table(checks.sort((a, b) => rank(a) - rank(b)), [
    ["Rule", (check) => [words(check.rule), h("", muted(check.subject))]],
    ["Verdict", (check) => badge(...VERDICTS[check.verdict])],
    ["As", (check) => check.basis],
    ["Value", (check) => check.shown, "unbroken"],
    ["Limit", (check) => check.limit, "unbroken"],
    ["Remedy", (check) => check.remedy],
  ])));
}
