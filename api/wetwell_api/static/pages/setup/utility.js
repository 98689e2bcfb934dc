import { context } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { fields, form, select } from "../../lib/forms.js";
import { go } from "../../lib/page.js";
import { card } from "../../lib/widgets.js";
import { SETTINGS, keyField, open, saved, sourceEditor, withValues } from "./documents.js";

export async function show({ root }) {
  const { document, save } = await open(SETTINGS);
  const first = !context.utility.configured;
  const input = (label, key, attributes) => keyField(document, label, `utility.${key}`, attributes);
  const zone = first ? Intl.DateTimeFormat().resolvedOptions().timeZone : document.utility.timezone;
  const zones = [...new Set([zone, "UTC", ...Intl.supportedValuesOf("timeZone")])].sort().map((name) => [name, name]);
  const inputs = h(".stack",
    fields(
      input("Name", "name"),
      select("Time zone", "utility.timezone", zones, zone),
      select("Units", "utility.units", [["metric", "Metric"], ["us", "US"]], context.utility.units),
      input("Currency", "currency", { placeholder: "EUR" }),
      input("Price a kWh", "price_per_kwh", { inputmode: "decimal" })),
    input("Map tiles", "map_tiles", { placeholder: "https://tiles.example.org/{z}/{x}/{y}.png", hint: "Optional. Without it, the map asks nothing of any other host." }),
    input("Map credit", "map_credit", { hint: "What the tiles' licence asks you to show." }));
  async function submit() {
    const tiles = context.utility.map_tiles;
    await save(withValues(document, inputs));
    if (context.utility.map_tiles !== tiles) location.reload(); // the page's security policy names the tile server
    else if (first) go("/setup/stations");
    else saved();
  }
  replace(root,
    card("The utility", form(inputs, "Save", submit)),
    !first && await sourceEditor(SETTINGS, "Tariffs, limits and all other settings, as YAML"));
}
