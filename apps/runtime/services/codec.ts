// Lists of values as bytes, with the fidelity of `structuredClone`. V8's serializer is exact but slow to start, so a
// small list that JSON also carries exactly goes as JSON.
import { DefaultDeserializer, serialize } from "node:v8";
import type { Payload } from "../../../kernel/mod.ts";

/** Starts all that V8 serializes, and no UTF-8. */
const V8_TAG = 0xff;
const JSON_OBJECTS_MAX = 64;
const JSON_LENGTH_MAX = 1024;

const textDecoder = new TextDecoder();

export function encode(values: unknown[]): Payload {
  return itemsSuitJson(values, []) ? JSON.stringify(values) : serialize(values);
}

export function decode(bytes: Uint8Array): unknown[] {
  const values = bytes[0] === V8_TAG ? new CopyingDeserializer(bytes).read() : JSON.parse(textDecoder.decode(bytes));
  if (!Array.isArray(values)) throw new TypeError("expected a list of values");
  return values;
}

/** `seen` finds cycles, and objects that appear twice, which JSON would make into two. */
function suitsJson(value: unknown, seen: object[]): boolean {
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value === "string") return value.length <= JSON_LENGTH_MAX;
  if (typeof value === "boolean" || value === null) return true;
  if (typeof value !== "object" || seen.includes(value) || seen.push(value) > JSON_OBJECTS_MAX) return false;
  if (Object.getPrototypeOf(value) === Object.prototype) return itemsSuitJson(Object.values(value), seen);
  return Array.isArray(value) && itemsSuitJson(value, seen) && Object.keys(value).length === value.length;
}

function itemsSuitJson(items: unknown[], seen: object[]): boolean {
  if (items.length > JSON_LENGTH_MAX) return false;
  for (const item of items) if (!suitsJson(item, seen)) return false;
  return true;
}

/** The hook that `node:v8` documents for subclasses, and its type declarations leave out. */
const Deserializer = DefaultDeserializer as new (
  bytes: Uint8Array,
) => DefaultDeserializer & { _readHostObject(): ArrayBufferView };

/** Gives each typed array a buffer of its own. By default it is a view of the message, and of its neighbours. */
class CopyingDeserializer extends Deserializer {
  read(): unknown {
    this.readHeader();
    return this.readValue();
  }

  override _readHostObject(): ArrayBufferView {
    const { buffer, byteOffset, byteLength, constructor } = super._readHostObject();
    const copy = buffer.slice(byteOffset, byteOffset + byteLength);
    return Reflect.construct(constructor.name === "Buffer" ? Uint8Array : constructor, [copy]);
  }
}
