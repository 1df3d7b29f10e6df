import { RESERVED_METHODS } from "./wire/protocol.ts";

export type Handler = (...args: unknown[]) => unknown;

/** The functions of an object or a module, and the methods that an instance inherits, each bound to it. */
export function tabulate(action: string, handlers: object): Map<string, Handler> {
  if (typeof handlers !== "object" || handlers === null) {
    throw new TypeError(`Cannot ${action}: the handlers must be an object of functions, or an instance of a class`);
  }
  const members = new Map<string, unknown>(Object.entries(handlers));
  for (let type = Object.getPrototypeOf(handlers); type !== null; type = Object.getPrototypeOf(type)) {
    // By descriptors, so that no getter runs. A class may have a `toJSON` for its own reasons.
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(type))) {
      if (!members.has(name) && !(name in Object.prototype) && name !== "toJSON") members.set(name, value);
    }
  }
  const table = new Map<string, Handler>();
  for (const [name, member] of members) {
    if (typeof member !== "function") continue;
    if (RESERVED_METHODS.includes(name)) throw new TypeError(`Cannot ${action}: no handler may be named "${name}"`);
    table.set(name, member.bind(handlers));
  }
  return table;
}
