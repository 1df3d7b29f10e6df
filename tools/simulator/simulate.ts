import { Journal } from "./journal.ts";
import { Machine } from "./machine.ts";
import { mixedLinks } from "./mixed_link.ts";
import { makePlan } from "./plan.ts";
import { Random } from "./random.ts";
import { recover } from "./recovery.ts";
import { Workload } from "./workload.ts";
import { World } from "./world.ts";

export interface SimulateOptions {
  /** Default: the seed picks it. */
  readonly nodeCount?: number;
  /** Runs the mixed link in place of udp alone. */
  readonly isMixed?: boolean;
  /** Runs an open machine on udp, whose nodes come and go. */
  readonly isOpen?: boolean;
  /** Hears the plan, and then each event as it happens. */
  readonly print?: (line: string) => void;
}

export interface Run {
  /** Of every datagram and event and its time. Equal seeds give equal digests. */
  readonly digest: string;
  readonly counters: Record<string, number>;
}

/** Runs one seed. Rejects, with the command that replays it, if a promise is broken or a node throws. */
export async function simulate(seed: number, options: SimulateOptions = {}): Promise<Run> {
  const { nodeCount, isMixed, isOpen, print } = options;
  const random = new Random(seed), journal = new Journal(print);
  const machine = new Machine(makePlan(random, nodeCount, isOpen), random, journal);
  print?.(JSON.stringify(machine.plan));
  const onRejection = (event: PromiseRejectionEvent): void => {
    event.preventDefault();
    machine.failure ??= event.reason;
  };
  globalThis.addEventListener("unhandledrejection", onRejection);
  try {
    await machine.boot(isMixed ? mixedLinks(machine) : undefined);
    const world = new World(machine);
    await new Workload(world).run();
    await recover(world);
  } catch (cause) {
    const flags = [`--seed ${seed}`, nodeCount && `--nodes ${nodeCount}`, isMixed && "--mixed", isOpen && "--open"];
    const replay = `deno task simulate ${flags.filter(Boolean).join(" ")}`;
    throw new Error(`Seed ${seed} failed. ${cause}\nReplay it with: ${replay}`, { cause });
  } finally {
    globalThis.removeEventListener("unhandledrejection", onRejection);
  }
  if (machine.plan.encrypt) journal.count("machines encrypted");
  for (const { stats: { link, sent, received, dma, drops, nodesDown } } of machine.nodes) {
    journal.count("datagrams resent", link.resent);
    journal.count("messages held back", sent.offers);
    journal.count("messages taken from the FIFO", link.popped ?? 0);
    journal.count("messages in a single copy", received.copied);
    journal.count("dma single copies", dma.singleCopies);
    journal.count("dma packets", dma.packets);
    journal.count("dma packets for withdrawn buffers", drops.withdrawnDma);
    journal.count("nodes declared down", nodesDown.length);
  }
  return { digest: journal.digest, counters: journal.counters };
}

export function addCounters(totals: Record<string, number>, { counters }: Run): void {
  for (const [name, count] of Object.entries(counters)) totals[name] = (totals[name] ?? 0) + count;
}
