import { ByteReader, malformed } from "./bytes.ts";
import { ERROR_TYPES, globalClass, Tag, VIEW_TYPES } from "./format.ts";

/** An object that is being filled. These form a stack of our own, so that depth has no limit. */
interface Level {
  readonly tag: Tag;
  readonly target: object;
  /** How many values are still to come. */
  left: number;
  /** A Map's key, until its value comes. For an error, how many more fields are hidden. */
  held: unknown;
}

/** Throws if the bytes are malformed. A part that fills its buffer is not copied: the value takes that buffer over. */
export function decode(bytes: Uint8Array, parts?: readonly Uint8Array[]): unknown[] {
  return new Decoder(bytes, parts).decode();
}

class Decoder {
  readonly #in: ByteReader;
  readonly #parts: readonly Uint8Array[] | undefined;
  #partsTaken = 0;
  // Made on demand: many lists hold only primitives.
  #levels: Level[] | undefined = undefined;
  #objects: object[] | undefined = undefined;

  constructor(bytes: Uint8Array, parts: readonly Uint8Array[] | undefined) {
    this.#in = new ByteReader(bytes);
    this.#parts = parts;
  }

  decode(): unknown[] {
    const values: unknown[] = [];
    while (!this.#in.isDone) {
      values.push(this.#value());
      if (this.#levels !== undefined) this.#contents(this.#levels);
    }
    return values;
  }

  #contents(levels: Level[]): void {
    while (levels.length > 0) {
      const level = levels[levels.length - 1];
      if (--level.left === 0) levels.pop();
      const { tag, target } = level;
      if (tag === Tag.Array) (target as unknown[]).push(this.#value());
      else if (tag === Tag.Set) (target as Set<unknown>).add(this.#value());
      else if (tag === Tag.Error) define(target, this.#in.string(), this.#value(), (level.held as number)-- <= 0);
      else if (tag !== Tag.Map) assign(target, this.#in.string(), this.#value());
      else if (level.left % 2 === 1) level.held = this.#value();
      else (target as Map<unknown, unknown>).set(level.held, this.#value());
    }
  }

  #value(): unknown {
    const tag: Tag = this.#in.byte();
    return tag < Tag.Repeat ? this.#primitive(tag) : this.#object(tag);
  }

  #primitive(tag: Tag): unknown {
    if (tag === Tag.Natural || tag === Tag.Float) return this.#in.number(tag);
    if (tag === Tag.Undefined) return undefined;
    if (tag === Tag.Null) return null;
    if (tag === Tag.False || tag === Tag.True) return tag === Tag.True;
    if (tag !== Tag.BigInt) return this.#in.string(tag);
    const digits = this.#in.string();
    return digits.startsWith("-") ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
  }

  #object(tag: Tag): object {
    const objects = this.#objects ??= [];
    const object = tag === Tag.Repeat ? objects[objects.length - this.#in.size()] : this.#newObject(tag);
    if (object === undefined) throw malformed();
    if (tag !== Tag.Repeat) objects.push(object);
    return object;
  }

  #newObject(tag: Tag): object | undefined {
    const input = this.#in;
    switch (tag) {
      case Tag.Object:
        return this.#open(tag, {});
      case Tag.Array:
        return this.#open(tag, []);
      case Tag.SparseArray:
        return this.#open(tag, new Array(input.size()));
      case Tag.Map:
        return this.#open(tag, new Map());
      case Tag.Set:
        return this.#open(tag, new Set());
      case Tag.Date:
        return new Date(input.number());
      case Tag.RegExp:
        return new RegExp(input.string(), input.string());
      case Tag.Boxed:
        return Object(this.#primitive(input.byte()));
      case Tag.Error:
        return this.#open(tag, newError(input.string(), input.string(), input.string()), input.size());
      case Tag.Buffer:
        return new Uint8Array(input.bytes()).buffer;
      case Tag.BufferPart:
        return bufferOf(this.#part(), input.size());
      case Tag.ResizableBuffer: {
        const maxByteLength = input.size();
        return filled(input.bytes(), (length) => new ArrayBuffer(length, { maxByteLength }));
      }
      case Tag.SharedBuffer:
        return filled(input.bytes(), (length) => new SharedArrayBuffer(length));
      case Tag.View:
        return this.#view(VIEW_TYPES[input.size()], input.size(), input.size());
      case Tag.Blob:
        return new Blob([this.#part()], { type: input.string() });
      case Tag.File: {
        const type = input.string();
        return new File([this.#part()], input.string(), { type, lastModified: input.number() });
      }
      default:
        return undefined;
    }
  }

  #open(tag: Tag, target: object, held?: unknown): object {
    const left = this.#in.size() * (tag === Tag.Map ? 2 : 1);
    if (left > 0) (this.#levels ??= []).push({ tag, target, left, held });
    return target;
  }

  #view(name: string | undefined, byteOffset: number, byteLength: number): ArrayBufferView {
    const tag: Tag = this.#in.byte();
    if (name === undefined || tag === Tag.View) throw malformed();
    const buffer = this.#object(tag);
    if (!(buffer instanceof ArrayBuffer || buffer instanceof SharedArrayBuffer)) throw malformed();
    const type = globalClass<ArrayBufferView>(name);
    if (type === undefined) throw new TypeError(`this runtime has no ${name}`);
    return new type(buffer, byteOffset, byteLength / (Reflect.get(type, "BYTES_PER_ELEMENT") ?? 1));
  }

  #part(): Uint8Array<ArrayBuffer> {
    const part = this.#parts?.[this.#partsTaken++];
    if (part === undefined) throw malformed();
    return part as Uint8Array<ArrayBuffer>;
  }
}

function assign(target: object, key: string, value: unknown): void {
  if (key === "__proto__") define(target, key, value, true);
  else (target as Record<string, unknown>)[key] = value;
}

function define(target: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}

function bufferOf(part: Uint8Array<ArrayBuffer>, length: number): ArrayBuffer {
  if (part.length !== length) throw new TypeError("a buffer was transferred or resized before it was sent");
  return (part.length === part.buffer.byteLength ? part : new Uint8Array(part)).buffer;
}

function filled(bytes: Uint8Array, allocate: (length: number) => ArrayBufferLike): ArrayBufferLike {
  const buffer = allocate(bytes.length);
  new Uint8Array(buffer).set(bytes);
  return buffer;
}

function newError(typeName: string, name: string, message: string): Error {
  if (typeName === "DOMException") return new DOMException(message, name);
  // Made as an Error and given the class's prototype, as the classes' constructors take different arguments.
  const type = ERROR_TYPES.includes(typeName) ? globalClass<Error>(typeName) : undefined;
  const error: Error = Reflect.construct(Error, message === "" ? [] : [message], type ?? Error);
  if (error.name !== name) define(error, "name", name, false);
  return error;
}
