// A request is the list [method, ...arguments]. Its reply is [], [result], or a failure, which is longer.
import { type ErrorCode, ParasError, type Payload } from "../../../kernel/mod.ts";
import { decode, encode } from "./codec.ts";

/** JavaScript calls these on any object that has them, so a client must not. */
export const RESERVED_METHODS = ["then", "toJSON"];

const BUILT_IN_ERRORS = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
/** Keeps the reply of a failure within the message limit. */
const ERROR_TEXT_LENGTH_MAX = 1024 * 1024;

const enum Failure {
  Thrown = 0,
  Refused = 1,
}

export function encodeResult(result: unknown): Payload {
  return result === undefined ? "[]" : encode([result]);
}

/** For a failure of the service itself. The caller gets a ParasError, which a handler's error never becomes. */
export function encodeRefusal(code: ErrorCode, message: string): Payload {
  return encode([Failure.Refused, code, message]);
}

/** Never throws, whatever was thrown. */
export function encodeThrown(thrown: unknown): Payload {
  try {
    const { name = "Error", message = thrown, stack = "", code } = Object(thrown);
    const texts = [name, message, stack].map((text) => String(text).slice(0, ERROR_TEXT_LENGTH_MAX));
    return encode([Failure.Thrown, ...texts, ["string", "number"].includes(typeof code) ? code : null]);
  } catch {
    return encodeThrown(new Error("The handler threw a value that cannot be put into words"));
  }
}

/** Returns the result, or throws the failure. */
export function decodeReply(bytes: Uint8Array): unknown {
  const reply = decode(bytes);
  if (reply.length <= 1) return reply[0];
  const [failure, name, message, stack, code] = reply as [Failure, string, string, string, unknown];
  if (failure === Failure.Refused) throw new ParasError(name as ErrorCode, message);
  const error = new (BUILT_IN_ERRORS.find((type) => type.name === name) ?? Error)(message);
  if (error.name !== name) error.name = name;
  if (stack) error.stack = stack;
  throw code === null ? error : Object.assign(error, { code });
}

export function cannotCall(service: string, method: string, reason: string): string {
  return `Cannot call ${JSON.stringify(method)} of service ${JSON.stringify(service)}: ${reason}`;
}
