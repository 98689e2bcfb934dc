import { context } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { ask, button } from "../../lib/forms.js";
import { actions, card, empty, note, table } from "../../lib/widgets.js";
import { SETTINGS, keyField, open, saved, sourceEditor, withValues } from "./documents.js";

export async function show({ root }) {
  if (!context.utility.configured) {
    return replace(root, card("", empty("The utility comes first", h("a", { href: "/setup/utility" }, "Set its time zone"), ", then add contacts.")));
  }
  const { document, save } = await open(SETTINGS);
  const contacts = document.contacts ?? [];
  const keep = (list) => save({ ...document, contacts: list }).then(saved);

  function edit(contact) {
    const input = (...given) => keyField(contact ?? {}, ...given);
    const inputs = h(".stack",
      input("Id", "id", { required: true, readonly: !!contact, hint: "A short word, for rotas and routes." }),
      input("Name", "name"),
      input("Email", "email", { type: "email" }),
      input("Phone", "phone", { type: "tel", hint: "For SMS, with + and the country code." }));
    const edited = () => withValues(contact ?? {}, inputs);
    ask(contact ? "Edit the contact" : "Add a contact", inputs, "Save",
      () => keep(contact ? contacts.map((other) => (other === contact ? edited() : other)) : [...contacts, edited()]));
  }
  const remove = (contact) =>
    ask(`Remove ${contact.name ?? contact.id}?`, h("p", "They are no longer told of alarms."), "Remove",
      () => keep(contacts.filter((other) => other !== contact)));

  replace(root,
    card(["Contacts", button("Add a contact", () => edit(), { class: "primary" })],
      table(contacts, [
        ["Contact", (contact) => contact.name ?? contact.id],
        ["Email", (contact) => contact.email],
        ["Phone", (contact) => contact.phone],
        ["", (contact) => actions(button("Edit", () => edit(contact)), button("Remove", () => remove(contact))), "tools"],
      ], { none: empty("Nobody is told of alarms yet") }),
      note(document.routes?.length ? "The routes below decide who is told of what." : "With no routes, each contact gets every high and critical alarm.")),
    await sourceEditor(SETTINGS, "Rotas, routes and escalation, as YAML"));
}
