// Editing parts of the fleet file. A save is refused if someone else has changed that part meanwhile.

import { context, get, request } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { field, form, textArea, toast } from "../../lib/forms.js";
import { reload } from "../../lib/page.js";

export const SETTINGS = "/fleet/settings";

export async function open(route, format) {
  const { data, etag } = await request("GET", route, { query: { format } });
  async function save(body) {
    await request("PUT", route, { body, headers: { "If-Match": etag } });
    context.utility = await get("/utility");
  }
  return { document: data, save };
}

export function saved() {
  toast("Saved");
  reload();
}

/** The part as text, for the keys that no form offers. */
export async function sourceEditor(route, summary, hint) {
  const { document, save } = await open(route, "yaml");
  const text = textArea("YAML", "text", document, { class: "source", rows: 18, spellcheck: "false", hint });
  return h("details.card", h("summary", summary), form(text, "Save the YAML", (values) => save(values.text).then(saved)));
}

/** An input for the value at a dotted `key` of a document. A bare number typed into it is taken to be in `unit`. */
export function keyField(document, label, key, { unit, ...attributes } = {}) {
  const value = key.split(".").reduce((part, step) => part?.[step], document);
  return field(label, key, { value, placeholder: unit, "data-unit": unit, ...attributes });
}

/** A copy of the document with a form's values written into it. An empty input removes its key. */
export function withValues(document, container) {
  const edited = structuredClone(document);
  for (const input of container.querySelectorAll("[name]")) {
    const text = input.value.trim();
    if (text === input.defaultValue && text) continue;
    const withUnit = input.dataset.unit && /^[-+\d.,]+$/.test(text);
    write(edited, input.name.split("."), withUnit ? `${text} ${input.dataset.unit}` : text);
  }
  return edited;
}

function write(part, [step, ...rest], value) {
  if (rest.length) write((part[step] ??= {}), rest, value);
  else part[step] = value;
  if (!Object.keys(part[step]).length) delete part[step];
}
