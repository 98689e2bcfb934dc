// Remote commands. Each is checked and put in words by the server, and sent only once that is confirmed.

import { get, may, send } from "../../lib/api.js";
import { h, patch, replace } from "../../lib/dom.js";
import { unit, when, words } from "../../lib/format.js";
import { ask, button, field, select } from "../../lib/forms.js";
import { actions, badge, card, empty, muted, note, table } from "../../lib/widgets.js";

export async function show({ root, route, station, every }) {
  const address = `${route}/commands`;
  const log = h(".stack");
  let offer;
  const refresh = await every(3, async () => {
    offer = await get(address);
    patch(log, (offer.allowed.length > 0 || offer.commands.length > 0) && card("Commands sent", commandTable(offer.commands)));
  });

  async function confirm(command, { pump, minutes, level }) {
    const order = { command, pump, duration_s: minutes && minutes * 60, level_m: level && unit("m").stored(Number(level)) };
    const { description } = await send("POST", address, order, { dry_run: true });
    const warning = [h("p", h("strong", description), ` at ${station.name}.`), note("This acts on the station at once. Be sure that nobody is working on it.")];
    ask("Confirm the command", warning, "Send the command", () => send("POST", address, order).then(refresh));
  }
  function begin(command) {
    const inputs = inputsOf(command, station, offer.longest_force_s);
    return inputs.length ? ask(words(command), inputs, "Continue", (values) => confirm(command, values)) : confirm(command, {});
  }

  const off = empty("Remote commands are off", "List those that this station obeys under ", h("code", "commands"), " in its description.");
  const buttons = may("operator") ? actions(offer.allowed.map((command) => button(words(command), () => begin(command)))) : note("Sending one takes an operator.");
  replace(root, offer.allowed.length ? card("Send a command", buttons) : card("", off), log);
}

function inputsOf(command, station, longestS) {
  const pump = select("Pump", "pump", station.pumps.map(({ id, name }) => [id, name]));
  const longest = longestS / 60;
  const present = station.set_points_m[command.match(/^set_(.+)_level$/)?.[1]];
  const { label, shown } = unit("m");
  if (command.startsWith("force_")) {
    return [pump, field("For how many minutes", "minutes", { type: "number", step: "any", min: 0, max: longest, value: Math.min(10, longest), required: true })];
  }
  if (command.startsWith("set_")) return [field(`Level, ${label}`, "level", { type: "number", step: "any", value: present && shown(present).toFixed(2), required: true })];
  return command === "release" ? [pump] : [];
}

const commandTable = (commands) =>
  table(commands, [
    ["Command", (command) => command.description],
    ["Outcome", ({ state, detail }) => [["failed", "expired"].includes(state) ? badge("high", words(state)) : words(state), " ", muted(detail)]],
    ["When", (command) => when(command.requested_at)],
    ["By", (command) => command.requested_by],
  ], { none: "None has been sent" });
