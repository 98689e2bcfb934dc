import { may } from "../lib/api.js";
import { h, replace } from "../lib/dom.js";
import { card, empty, heading, tabs } from "../lib/widgets.js";

// By module in ./setup/: the label, and the role that it takes.
const TABS = [
  ["stations", "Stations", "admin"], ["upload", "Upload", "operator"], ["rejects", "Rejects", "operator"],
  ["contacts", "Contacts", "admin"], ["users", "Users", "admin"], ["tokens", "Tokens", "admin"],
  ["utility", "Utility", "admin"], ["audit", "Audit log", "admin"],
];

export async function show(page) {
  const offered = TABS.filter(([, , role]) => may(role));
  const [step, ...steps] = page.steps;
  const [tab] = offered.find(([name]) => name === step) ?? offered[0] ?? [];
  if (!tab) return replace(page.root, heading("Set-up"), card("", empty("Set-up is for operators and admins")));
  const root = h(".stack");
  replace(page.root, heading("Set-up"), tabs("Set-up", offered.map(([name, label]) => [`/setup/${name}`, label]), `/setup/${tab}`), root);
  await (await import(`./setup/${tab}.js`)).show({ ...page, root, steps });
}
