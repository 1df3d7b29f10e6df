// Real processes for the cluster tests.
import { fileURLToPath } from "node:url";
import { assertEquals } from "@std/assert";

/** Far longer than any run takes. It turns a hang into a failure. */
const RUN_MS_MAX = 90_000;

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

export const PROGRAM = pathOf("./program.ts");
export const DENO_RUN = [Deno.execPath(), "run", "--config", pathOf("../../../../deno.json")];
/** The test program as a script that calls `boot`, and under the CLI. */
export const BOOT = [...DENO_RUN, "-A", PROGRAM];
export const PARAS_NODE = [...DENO_RUN, "-A", pathOf("../../../main.ts"), "node"];

export interface LinkStats {
  readonly sent: number;
  readonly resent: number;
  readonly neighbours?: number[];
  readonly packetsByMemory?: number;
}

export type Report = Record<string, unknown> & { node: number; link?: LinkStats; dma?: { singleCopies: number } };

export interface Outcome {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

export function start([command, ...args]: string[], env: Record<string, string> = {}): Deno.ChildProcess {
  const signal = AbortSignal.timeout(RUN_MS_MAX);
  const stdio = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  return new Deno.Command(command, { args, env: { NO_COLOR: "1", ...env }, signal, ...stdio }).spawn();
}

export async function run(command: string[], env?: Record<string, string>): Promise<Outcome> {
  const child = start(command, env);
  await child.stdin.close();
  const { code, stdout, stderr } = await child.output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

export function reportsOf(stdout: string): Report[] {
  const reports: Report[] = stdout.split("\n").filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
  return reports.sort((a, b) => a.node - b.node);
}

/** Asserts that the scenario "ring" ran well on every node, and returns each one's counters of its link. */
export function assertRingRan(outcomes: Outcome[], nodeCount: number): LinkStats[] {
  for (const { code, stdout, stderr } of outcomes) assertEquals(code, 0, stdout + stderr);
  const reports = reportsOf(outcomes.map(({ stdout }) => stdout).join(""));
  assertEquals(
    reports.map(({ node, nodeCount, exact }) => [node, nodeCount, exact]),
    Array.from({ length: nodeCount }, (_, node) => [node, nodeCount, true]),
  );
  return reports.map(({ link }) => link!);
}

/** A loopback address whose UDP port was free a moment ago. */
export function freeAddress(): string {
  const socket = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port: 0 });
  const { port } = socket.addr as Deno.NetAddr;
  socket.close();
  return `127.0.0.1:${port}`;
}

/** Says why the command cannot be used here, if it cannot. */
export function obstacleTo([command, ...args]: string[]): string | undefined {
  try {
    const { success, stderr } = new Deno.Command(command, { args }).outputSync();
    return success ? undefined : new TextDecoder().decode(stderr).split("\n")[0] || `${command} fails`;
  } catch {
    return `${command} is not installed`;
  }
}

/** With an obstacle the test is skipped under a name that gives it, or fails if CI is "true". */
export function testUnless(obstacle: string | undefined, name: string, body: () => Promise<void>): void {
  if (obstacle === undefined) return Deno.test(name, body);
  Deno.test(`${name} (${obstacle})`, { ignore: Deno.env.get("CI") !== "true" }, () => {
    throw new Error(`Cannot skip this test in CI: ${obstacle}`);
  });
}
