// The mixed link in the simulator: the real meeting, rings and composition, on memory that needs no OS.
import { compose, farAlone, meet, type NearHal, seatInOrder } from "../../ccp/mixed/mod.ts";
import { Board, type Sleeper } from "../../ccp/ring/board.ts";
import { DOORBELL, machineBytes, nodeBlock, NodeState } from "../../ccp/ring/layout.ts";
import { RingCcp } from "../../ccp/ring/ring_ccp.ts";
import type { UdpHal } from "../../ccp/udp/mod.ts";
import type { Hal, Interrupts } from "../../hal/mod.ts";
import type { Machine } from "./machine.ts";

/** The memory of one computer. */
class Memory implements Sleeper {
  readonly #machine: Machine;
  readonly #sharers: readonly number[];
  readonly #board: Board;
  /** While the node that made the memory is there, a death shows at once. Otherwise only silence tells. */
  readonly #showsDeaths: boolean;
  readonly #sleeps = new Map<number, () => void>();
  readonly #hals = new Map<number, Hal>();

  constructor(machine: Machine, sharers: readonly number[]) {
    const buffer = new ArrayBuffer(machineBytes(sharers.length));
    Board.format(buffer, sharers.length, { firstCount: machine.plan.firstSequence });
    this.#machine = machine;
    this.#sharers = sharers;
    this.#board = new Board(buffer, this);
    this.#showsDeaths = machine.random.chance(0.5);
  }

  open(far: Hal): NearHal {
    const seat = this.#sharers.indexOf(far.ccp.nodeId), ccp = new RingCcp("shm", this.#board, seat);
    this.#hals.set(nodeBlock(seat) + DOORBELL, far);
    // Virtual time stands still for a node that polls or naps.
    const interrupts: Interrupts = {
      pollable: false,
      unmask: (handler) => ccp.doorbell.unmask(handler),
      mask: () => ccp.doorbell.mask(),
      keepAlive() {},
    };
    const { dma } = this.#machine;
    return {
      ccp,
      interrupts,
      clock: far.clock,
      dma: {
        expose: (source) => dma.expose(source),
        withdraw: (ticket) => dma.withdraw(ticket),
        pull: (seat, ...rest) => dma.pull(this.#sharers[seat], ...rest),
      },
    };
  }

  sleep(word: number, value: number): Promise<unknown> {
    return new Promise<void>((resolve) => {
      this.#sleeps.set(word, resolve);
      if (this.#board.words[word] !== value) this.wake(word);
    });
  }

  wake(word: number): void {
    const resolve = this.#sleeps.get(word);
    if (resolve === undefined) return;
    this.#sleeps.delete(word);
    const { clock, ccp: { nodeId } } = this.#hals.get(word)!;
    clock.nextTurn(resolve);
    if (!this.#showsDeaths || !this.#machine.nodes[nodeId]?.crashed) return;
    this.#machine.network.nextTurn(() => this.#board.markDown(this.#sharers.indexOf(nodeId), NodeState.Failed));
  }

  block(): void {}

  keepAlive(): void {}
}

/** Spreads a machine's nodes over one to three computers. Gives what makes a node's udp link a mixed one. */
export function mixedLinks(machine: Machine): (far: UdpHal) => Promise<Hal> {
  const { random, plan } = machine, computerCount = random.pick([1, 2, 2, 3]);
  const computers = Array.from({ length: plan.nodeCount }, () => random.integer(0, computerCount - 1));
  const memories = new Map<number, Memory>();
  machine.note(`the nodes are on computers ${computers}`);
  return async (far) => {
    const ownerId = computers.indexOf(computers[far.ccp.nodeId]);
    const { sharers, backlog } = await meet(far, Promise.resolve(ownerId));
    if (sharers.length === 1) return farAlone(far, backlog, {});
    if (!memories.has(ownerId)) memories.set(ownerId, new Memory(machine, sharers));
    machine.journal.count(sharers.length === plan.nodeCount ? "nodes on memory alone" : "nodes on both links");
    return compose(memories.get(ownerId)!.open(far), far, seatInOrder(sharers, far.ccp, () => {}), backlog);
  };
}
