import { get, may, now, path, send } from "../../lib/api.js";
import { h, patch } from "../../lib/dom.js";
import { DAY, localTime, when } from "../../lib/format.js";
import { ask, button, field, select } from "../../lib/forms.js";
import { card, empty, figures, table } from "../../lib/widgets.js";

export async function showOnCall({ root, every }) {
  const refresh = await every(60, async () => {
    const { contacts, rotas } = await get("/on-call");
    patch(root, rotas.length ? rotas.map((rota) => rotaCard(rota, contacts, () => refresh())) : noRota(contacts));
  });
}

function noRota(contacts) {
  const setUp = may("admin") && h("a", { href: "/setup/contacts" }, "Set up contacts and rotas");
  return card("", contacts.length
    ? empty("There is no rota", `The contacts are ${contacts.map(({ id, name }) => name ?? id).join(", ")}. `, setUp)
    : empty("Nobody is told of alarms", "There are no contacts yet. ", setUp));
}

function rotaCard(rota, contacts, refresh) {
  const names = new Map(contacts.map(({ id, name }) => [id, name ?? id]));
  const route = path`/on-call/${rota.id}/overrides`;
  const span = [["Who", (row) => names.get(row.contact) ?? row.contact], ["From", (row) => when(row.from)], ["Until", (row) => when(row.until)]];
  const time = (label, name, value) => field(label, name, { type: "datetime-local", value: localTime(value), required: true });
  const cover = () =>
    ask("Arrange cover", [select("Who", "contact", [...names]), time("From", "from", now()), time("Until", "until", now() + DAY)],
      "Save", (values) => send("POST", route, values).then(refresh));
  const cancel = (override) => button("Remove", () => send("DELETE", `${route}/${override.id}`).then(refresh));
  return card([rota.name ?? rota.id, may("operator") && button("Arrange cover", cover)],
    figures(["On call now", names.get(rota.on_call) ?? "Nobody"]),
    table(rota.shifts, span, { compact: true }),
    rota.overrides.length > 0 && [
      h("h3", "Cover"),
      table(rota.overrides, [...span, ["Arranged by", (row) => row.placed_by], may("operator") && ["", cancel, "tools"]]),
    ]);
}
