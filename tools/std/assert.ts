// The part of @std/assert that this project uses, over node:assert.
import { inspect, isDeepStrictEqual } from "node:util";

// deno-lint-ignore no-explicit-any
type Class<T> = abstract new (...args: any[]) => T;

export class AssertionError extends Error {
  override name = "AssertionError";
}

function check(holds: boolean, problem: () => string, msg?: string): void {
  if (!holds) throw new AssertionError(msg ? `${problem()}: ${msg}` : problem());
}

const show = (value: unknown): string => inspect(value, { depth: 6 });

export function assert(expr: unknown, msg = ""): asserts expr {
  if (!expr) throw new AssertionError(msg);
}

export function assertEquals<T>(actual: T, expected: T, msg?: string): void {
  const same = actual === expected || isDeepStrictEqual(actual, expected);
  check(same, () => `Expected ${show(expected)}, got ${show(actual)}`, msg);
}

export function assertNotEquals<T>(actual: T, expected: T, msg?: string): void {
  check(actual !== expected && !isDeepStrictEqual(actual, expected), () => `Did not expect ${show(actual)}`, msg);
}

export function assertStrictEquals<T>(actual: unknown, expected: T, msg?: string): asserts actual is T {
  check(Object.is(actual, expected), () => `Expected the very value ${show(expected)}, got ${show(actual)}`, msg);
}

export function assertGreater<T>(actual: T, expected: T, msg?: string): void {
  check(actual > expected, () => `Expected ${show(actual)} > ${show(expected)}`, msg);
}

export function assertLessOrEqual<T>(actual: T, expected: T, msg?: string): void {
  check(actual <= expected, () => `Expected ${show(actual)} <= ${show(expected)}`, msg);
}

export function assertMatch(actual: string, expected: RegExp, msg?: string): void {
  check(expected.test(actual), () => `Expected ${show(actual)} to match ${expected}`, msg);
}

export function assertStringIncludes(actual: string, expected: string, msg?: string): void {
  check(actual.includes(expected), () => `Expected ${show(actual)} to contain ${show(expected)}`, msg);
}

export function assertInstanceOf<T>(actual: unknown, type: Class<T>, msg?: string): asserts actual is T {
  check(actual instanceof type, () => `Expected an instance of ${type.name}, got ${show(actual)}`, msg);
}

function checkError<E extends Error>(error: unknown, type: Class<E>, msgIncludes = "", msg?: string): E {
  assertInstanceOf(error, type, msg);
  assertStringIncludes(error.message, msgIncludes, msg);
  return error;
}

export function assertThrows<E extends Error>(
  fn: () => unknown,
  type: Class<E>,
  msgIncludes?: string,
  msg?: string,
): E {
  try {
    fn();
  } catch (error) {
    return checkError(error, type, msgIncludes, msg);
  }
  throw new AssertionError(`Expected function to throw${msg ? `: ${msg}` : ""}`);
}

/** As in the original, a function that throws before it returns a promise fails the assertion. */
export async function assertRejects<E extends Error>(
  fn: () => PromiseLike<unknown>,
  type: Class<E>,
  msgIncludes?: string,
  msg?: string,
): Promise<E> {
  const promise = fn();
  try {
    await promise;
  } catch (error) {
    return checkError(error, type, msgIncludes, msg);
  }
  throw new AssertionError(`Expected function to reject${msg ? `: ${msg}` : ""}`);
}
