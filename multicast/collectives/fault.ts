import { type ErrorCode, ParasError } from "../../kernel/mod.ts";

/** Why a set ended, or could not be opened. With no code it was the program's mistake. */
export interface Fault {
  readonly code?: ErrorCode;
  readonly reason: string;
}

export const KERNEL_CLOSED: Fault = { code: "closed", reason: "the kernel has closed" };

export function faultOf({ code, message }: ParasError): Fault {
  return code === "closed" ? KERNEL_CLOSED : { code, reason: message };
}

export function goneFault(node: number, code: "port-dead" | "node-down"): Fault {
  return { code, reason: `node ${node} ${code === "node-down" ? "is down" : "has closed"}` };
}

export function abortFault(node: number): Fault {
  return { code: "port-dead", reason: `node ${node} aborted its call` };
}

export function errorOf(call: string, { code, reason }: Fault): Error {
  const message = `Cannot ${call}: ${reason}`;
  return code === undefined ? new TypeError(message) : new ParasError(code, message);
}
