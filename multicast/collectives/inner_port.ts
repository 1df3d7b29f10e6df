import { innerCalls, type Kernel, type Port } from "../../kernel/mod.ts";

/** The start of the name keeps it out of reports and traces. */
export const PORT_NAME = "paras: collectives";

export function createInnerPort(kernel: Kernel, name = PORT_NAME): Port {
  const port = kernel.createPort();
  innerCalls(kernel).nameHere(port, name);
  return port;
}
