// Every node of an open machine answers questions about itself on a port of ours. `paras status` asks them.
import {
  innerCalls,
  type InnerOptions,
  type Kernel,
  type Node,
  type Port,
  type WaitReport,
} from "../../../kernel/mod.ts";
import { INNER_PREFIX, mentionsInnerPort } from "../tracing/inner_names.ts";

const PORT_NAME = `${INNER_PREFIX}status`;
const BACKGROUND: InnerOptions = { purpose: "background" };
/** More would not be read, and could pass the longest reply. */
const LISTED_MAX = 10_000;

export interface NodeStatus {
  /** Differs for each holder of a place. */
  readonly portId: number;
  /** The messages of the node's whole life, less those of these questions. */
  readonly sent: number;
  readonly received: number;
  /** The calls of its program that wait, oldest first. */
  readonly waits: readonly WaitReport[];
  /** The machine's, from node 0. */
  readonly names: ReturnType<Node["names"]>;
}

/** It ends with the kernel, and keeps no process alive. */
export function serveStatus(node: Node): void {
  const port = node.kernel.createPort();
  innerCalls(node.kernel).nameHere(port, PORT_NAME);
  answer(node, port).catch(() => {});
}

async function answer(node: Node, port: Port): Promise<void> {
  for (let questions = 1;; questions++) {
    const question = await port.blockReceive(BACKGROUND);
    const { sent, received } = node.kernel.stats() as Record<"sent" | "received", { messages: number }>;
    const status: NodeStatus = {
      portId: port.id,
      sent: sent.messages,
      received: received.messages - questions,
      waits: node.waits().filter((wait) => !wait.isHidden && !mentionsInnerPort(wait.description)).slice(0, LISTED_MAX),
      names: node.names().filter(({ name }) => !name.startsWith(INNER_PREFIX)).slice(0, LISTED_MAX),
    };
    if (question.kind === "call") question.reply(JSON.stringify(status)).catch(() => {});
  }
}

/** Rejects with "timeout" if the node is computing, or as a call does if it has gone. */
export async function askStatus(kernel: Kernel, nodeId: number, timeout: number): Promise<NodeStatus> {
  const port = await innerCalls(kernel).locateAt(nodeId, PORT_NAME, { timeout });
  return JSON.parse(new TextDecoder().decode(await kernel.call(port, "", { timeout })));
}
