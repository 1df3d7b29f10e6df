// Why a node failed, as plain data that crosses to the launcher and becomes an error again there.
import { type ErrorCode, ParasError } from "../../../kernel/mod.ts";
import { withoutOwnFrames } from "./stack.ts";

export interface Failure {
  /** What the CLI prints. */
  readonly text: string;
  /** One line. */
  readonly summary: string;
  readonly code: ErrorCode;
  readonly thrown?: { name: string; message: string; stack?: string; code?: unknown };
}

/** How `launch` reports a node that failed. `cause` is a copy of what it threw. */
export class NodeError extends ParasError {
  readonly nodeId: number;
  readonly #text: string;

  constructor(nodeId: number, { code, summary, text, thrown }: Failure) {
    super(code, summary, thrown === undefined ? {} : { cause: rebuild(thrown) });
    this.nodeId = nodeId;
    this.#text = text;
  }

  /** The message, with the program's own stack. */
  get text(): string {
    return this.#text;
  }
}

const STANDARD_ERRORS = [TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError];

function rebuild({ name, message, stack, code }: NonNullable<Failure["thrown"]>): Error {
  const type = STANDARD_ERRORS.find((type) => type.name === name) ?? Error;
  const error = name === "ParasError" ? new ParasError(code as ErrorCode, message) : new type(message);
  return Object.assign(error, { stack }, error.name === name ? {} : { name }, code === undefined ? {} : { code });
}

/** `how` completes the sentence "node 3 ...". */
export function deathOf(nodeId: number, how: string): Failure {
  const summary = `node ${nodeId} ${how}`;
  return { text: summary, summary, code: "node-down" };
}

/** The link could not be opened. Its errors name their cause in one line. */
export function bootFailureOf(nodeId: number, error: unknown): Failure {
  const { message, kind } = error as Error & { kind?: string };
  const death = deathOf(nodeId, `could not start: ${message.split("\n")[0]}`);
  return { ...death, code: kind === "denied" ? "denied" : "boot-failed" };
}

/** What was thrown, with its cause and the user's own stack. */
export function describe(error: unknown): string {
  return withoutOwnFrames(Deno.inspect(error, { colors: false }));
}

export function failureOf(nodeId: number, error: unknown): Failure {
  const shown = describe(error);
  if (!(error instanceof Error)) return deathOf(nodeId, `threw ${shown}`);
  const { name, message, stack, code } = error as Error & { code?: unknown };
  const thrown = {
    name: String(name),
    message: String(message),
    stack: typeof stack === "string" ? withoutOwnFrames(stack) : undefined,
    code: typeof code === "string" || typeof code === "number" ? code : undefined,
  };
  // By name, as a program may hold another copy of the class.
  if (name === "UsageError") return { text: message, summary: message, code: "node-down", thrown };
  const { summary } = deathOf(nodeId, `failed: ${thrown.name}: ${thrown.message}`);
  return { text: `node ${nodeId} failed: ${shown}`, summary, code: "node-down", thrown };
}
