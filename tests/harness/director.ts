// Runs one claim on a new machine, and checks that every credit and packet comes home.
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { delay } from "@std/async";
import { createRingMemory, createShmMachine, markRingNodeDown, type ShmMachine } from "../../ccp/mod.ts";
import type { PortId } from "../../kernel/mod.ts";
import { range, SEED } from "./checks.ts";
import type { Claim, TestLink } from "./claim.ts";
import { type Host, takeHosts } from "./hosts.ts";
import type { News, Staging } from "./protocol.ts";
import type { Stats } from "./stats.ts";

const WATCHDOG_MS = Number(Deno.env.get("PARAS_TEST_WATCHDOG_MS") ?? 60_000);
const EXPLAIN_MS = 2000;

export interface RunOptions {
  /** Puts every role on one node. */
  readonly local?: boolean;
  readonly scale?: number;
  /** Runs the mixed link, with a letter for each node's host. The roles are told that it is the link given. */
  readonly zones?: string;
  /** Hears the event "report", which also restarts the watchdog. */
  readonly onReport?: (text: unknown) => void;
}

export async function runClaim(claim: Claim, link: TestLink, options: RunOptions = {}): Promise<void> {
  await new Run(claim, link, options).perform();
}

class Run {
  readonly #claim: Claim;
  readonly #options: RunOptions;
  readonly #staging: Staging;
  readonly #shm: ShmMachine | undefined;
  /** By node. On loopback they are all the same. */
  readonly #hosts: Host[];
  readonly #living: Set<number>;
  readonly #deaths = new Map<number, PromiseWithResolvers<void>>();
  readonly #failure = Promise.withResolvers<never>();
  #doing = "booting";
  #watchdog: ReturnType<typeof setTimeout> | undefined;

  constructor(claim: Claim, link: TestLink, options: RunOptions) {
    const nodes = options.local ? claim.roles.map(() => 0) : claim.nodes ?? range(claim.roles.length);
    const nodeCount = Math.max(...nodes) + 1;
    const isRing = link.startsWith("ring");
    this.#claim = claim;
    this.#options = options;
    this.#shm = link === "shm" && !options.zones
      ? createShmMachine(nodeCount, { firstCount: claim.firstCount })
      : undefined;
    this.#hosts = link === "loopback"
      ? Array(nodeCount).fill(takeHosts("worker", 1)[0])
      : takeHosts(isRing ? "worker" : "process", nodeCount);
    this.#living = new Set(range(nodeCount));
    for (const node of this.#living) this.#deaths.set(node, Promise.withResolvers());
    this.#staging = {
      claim: claim.name,
      link,
      nodes,
      seed: SEED,
      scale: options.scale ?? 1,
      thawPath: join(tmpdir(), `paras-thaw-${crypto.randomUUID()}`),
      secret: crypto.randomUUID(),
      ring: isRing ? createRingMemory(nodeCount, { firstCount: claim.firstCount }) : undefined,
      shm: this.#shm?.address,
      zones: options.zones,
    };
  }

  async perform(): Promise<void> {
    this.#restartWatchdog();
    try {
      await Promise.race([this.#steps(), this.#failure.promise]);
    } catch (error) {
      const report = `${(error as Error).message}\nWhile ${this.#doing}, with PARAS_TEST_SEED=${SEED}`;
      await Promise.all(this.#hosts.map((host) => host.kill()));
      throw new Error(report);
    } finally {
      clearTimeout(this.#watchdog);
      this.#shm?.close();
      rmSync(this.#staging.thawPath, { force: true });
    }
  }

  async #steps(): Promise<void> {
    const staging = this.#staging;
    for (const host of this.#hosts) host.onNews = (news) => this.#onNews(news);
    await Promise.all([...new Set(this.#hosts)].map((host) => host.ask({ do: "prepare", staging })));
    await this.#askAll("boot");
    const ports = await Promise.all(
      staging.nodes.map((node, role) => this.#hosts[node].ask<PortId>({ do: "cast", role })),
    );
    this.#doing = "playing the roles";
    await Promise.all(staging.nodes.map((node, role) => this.#play(node, role, ports)));
    for (const [node, death] of this.#deaths) if (!this.#living.has(node)) await death.promise;
    while (!await this.#isCreditHome()) await delay(1);
    this.#doing = "closing";
    await this.#askAll("close");
  }

  /** A crashed node goes on to see its calls fail, which is of no interest. */
  async #play(node: number, role: number, ports: PortId[]): Promise<void> {
    const death = this.#deaths.get(node)!.promise;
    await Promise.race([death, this.#hosts[node].ask({ do: "play", role, ports })]).catch((error) => {
      if (this.#living.has(node)) throw error;
    });
  }

  async #askAll<T>(order: "boot" | "audit" | "close"): Promise<Map<number, T>> {
    const ask = async (node: number) => [node, await this.#hosts[node].ask<T>({ do: order, node })] as const;
    return new Map(await Promise.all([...this.#living].map(ask)));
  }

  async #isCreditHome(): Promise<boolean> {
    const stats = await this.#askAll<Stats | undefined>("audit");
    for (const [sender, ofSender] of stats) {
      for (const [receiver, ofReceiver] of stats) {
        if (ofSender?.nodesDown.includes(receiver) || ofReceiver?.nodesDown.includes(sender)) continue;
        const held = ofSender?.credit[receiver]?.held, lent = ofReceiver?.credit[sender]?.lent;
        if (held === undefined || lent === undefined || held === lent) continue;
        this.#doing = `waiting for credit: node ${receiver} has lent ${lent}, and node ${sender} holds ${held}`;
        return false;
      }
    }
    return true;
  }

  #onNews(news: News): void {
    if (news.is === "failure") {
      this.#failure.reject(new Error(news.error));
    } else if (news.is === "event" && news.event === "report") {
      this.#restartWatchdog();
      this.#options.onReport?.(news.value);
    } else if (news.is === "event") {
      for (const host of new Set(this.#hosts)) host.ask({ do: "hear", event: news.event, value: news.value });
    } else if (news.is === "signal") {
      const node = this.#staging.nodes[news.role];
      if (news.signal === "SIGSTOP" || news.signal === "SIGCONT") this.#hosts[node].signal(news.signal);
      else this.#end(node, news.signal === "SIGKILL" && this.#staging.link !== "loopback").catch(this.#failure.reject);
    }
  }

  async #end(dead: number, byKilling: boolean): Promise<void> {
    this.#living.delete(dead);
    await (byKilling ? this.#kill(dead) : this.#hosts[dead].ask({ do: "crash", node: dead }));
    this.#deaths.get(dead)!.resolve();
  }

  /** Tells the other nodes as the launcher does. */
  async #kill(dead: number): Promise<void> {
    const { link, ring, zones } = this.#staging;
    if (ring !== undefined) markRingNodeDown(ring, dead);
    await this.#hosts[dead].kill();
    this.#shm?.markDown(dead);
    if ((link.startsWith("udp") || zones) && this.#claim.silenceMs === undefined) {
      await Promise.all([...this.#living].map((node) => this.#hosts[node].ask({ do: "declareDown", node, dead })));
    }
  }

  #restartWatchdog(): void {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#reportHang(), WATCHDOG_MS);
  }

  async #reportHang(): Promise<void> {
    const lines = await Promise.all([...this.#living].map(async (node) => {
      const silence = delay(EXPLAIN_MS).then(() => "its event loop, which is blocked");
      const waits = await Promise.race([this.#hosts[node].ask<string>({ do: "explain", node }).catch(String), silence]);
      return `  node ${node} waits for ${waits || "nothing"}`;
    }));
    this.#failure.reject(new Error(`The machine hangs:\n${lines.join("\n")}`));
  }
}
