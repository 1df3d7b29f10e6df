// What kind of thing an object is, by the same rules on every runtime.
import { ERROR_TYPES, globalClass, Tag } from "./format.ts";

/** Unlike `instanceof`, this also knows the objects of another realm, such as a test runner's sandbox. */
export function brandOf(value: object): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

/** The tag for an object that is no array, view or plain object. Undefined if a copy would lose what it holds. */
export function tagOf(value: object): Tag | undefined {
  const brand = brandOf(value);
  const is = (type: { name: string; [Symbol.hasInstance](value: unknown): boolean }): boolean =>
    brand === type.name || value instanceof type;
  if (is(Map)) return Tag.Map;
  if (is(Set)) return Tag.Set;
  if (is(Date)) return Tag.Date;
  if (is(ArrayBuffer)) return Tag.Buffer;
  if (is(Error)) return Tag.Error;
  if (is(RegExp)) return Tag.RegExp;
  if (is(Number) || is(String) || is(Boolean) || is(BigInt)) return Tag.Boxed;
  if (!belongsToPlatform(value)) return Tag.Object;
  if (is(SharedArrayBuffer)) return Tag.SharedBuffer;
  if (value instanceof Blob) return value instanceof File ? Tag.File : Tag.Blob;
  return undefined;
}

/**
 * The language and the Web's standards give each of their classes a constant `Symbol.toStringTag`, and keep its state
 * out of reach. A program's own class has no tag, or else a field or a getter.
 */
function belongsToPlatform(value: object): boolean {
  for (let type = Object.getPrototypeOf(value); type !== null; type = Object.getPrototypeOf(type)) {
    if (Object.getOwnPropertyDescriptor(type, Symbol.toStringTag)?.writable === false) return true;
  }
  return false;
}

export function errorTypeOf(error: Error): string {
  return ERROR_TYPES.find((name) => {
    const type = globalClass(name);
    return type !== undefined && error instanceof type;
  }) ?? "Error";
}

/** As in "a function" or "a URL". */
export function describeType(value: unknown): string {
  if (typeof value !== "object" || value === null) return `a ${typeof value}`;
  const brand = brandOf(value);
  return `${/^[AEIO]/.test(brand) ? "an" : "a"} ${brand}`;
}
