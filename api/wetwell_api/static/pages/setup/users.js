import { get, path, send } from "../../lib/api.js";
import { h, replace } from "../../lib/dom.js";
import { date, words } from "../../lib/format.js";
import { ask, button, field, reveal, select } from "../../lib/forms.js";
import { reload } from "../../lib/page.js";
import { actions, card, empty, table } from "../../lib/widgets.js";

export const ROLES = [
  ["viewer", "Viewer: sees everything, changes nothing"],
  ["operator", "Operator: also alarms, commands, uploads, reports"],
  ["admin", "Admin: also stations, users and tokens"],
];

export async function show({ root }) {
  const { users } = await get("/users");
  const route = (user) => path`/users/${user.name}`;
  async function invite(address, body) {
    const { link } = await send("POST", address, body);
    reload();
    reveal("Pass on this link", "They choose their password there. It works once, for three days.", link);
  }
  const add = () =>
    ask("Add a user", [field("Name", "name", { required: true }), select("Role", "role", ROLES)], "Add", (values) => invite("/users", values));
  const changeRole = (user) =>
    ask(user.name, select("Role", "role", ROLES, user.role), "Save", (values) => send("PATCH", route(user), values).then(reload));
  const remove = (user) =>
    ask(`Remove ${user.name}?`, h("p", "They are signed out at once."), "Remove", () => send("DELETE", route(user)).then(reload));
  const tools = (user) => actions(
    button("Change role", () => changeRole(user)),
    button("Password link", () => invite(`${route(user)}/invitation`)),
    button("Remove", () => remove(user)));
  replace(root, card(["Users", button("Add a user", add, { class: "primary" })], table(users, [
    ["Name", (user) => user.name],
    ["Role", (user) => words(user.role)],
    ["Added", (user) => `${date(user.created)}${user.has_password ? "" : ", no password yet"}`],
    ["", tools, "tools"],
  ], { none: empty("There are no users yet", "Add an admin, so that signing in needs no token.") })));
}
