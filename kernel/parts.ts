import type { Hal } from "../hal/mod.ts";
import { Answers } from "./send/answers.ts";
import { Arrivals } from "./receive/delivery.ts";
import { Copier } from "./dma/copy_engine.ts";
import { Core } from "./core.ts";
import { Lender, planCredit } from "./packets/credit.ts";
import { DmaReceiver } from "./dma/mwait_dma.ts";
import { DmaSender } from "./dma/msend_dma.ts";
import { Flows } from "./send/flow_table.ts";
import { Inflows } from "./receive/inflow_table.ts";
import type { Owner } from "./ports/mailbox.ts";
import { Names } from "./rpc/name_client.ts";
import { Peers } from "./packets/peer_table.ts";
import { PortHandle, type PortServices } from "./ports/port.ts";
import { PortManager } from "./ports/port_manager.ts";
import { PortTable } from "./ports/port_table.ts";
import { Puller } from "./receive/offers.ts";
import { Receives } from "./receive/block_receive.ts";
import { Replier } from "./send/replies.ts";
import { Rpc } from "./rpc/rpc.ts";
import { Sender } from "./send/sends.ts";
import { SystemThread } from "./threads/system_thread.ts";
import type { Tracer } from "./support/tracer.ts";
import { Role } from "./support/wait.ts";
import { Watches } from "./ports/watch.ts";

/** The parts of one kernel, made from the bottom up. Each uses only those above it in the list. */
export class Parts {
  readonly core: Core;
  readonly peers: Peers;
  readonly lender: Lender;
  readonly ports: PortTable = new PortTable();
  readonly answers: Answers;
  readonly replier: Replier;
  readonly inflows: Inflows;
  readonly puller: Puller;
  readonly receives: Receives;
  readonly arrivals: Arrivals;
  readonly copier: Copier;
  readonly dmaReceiver: DmaReceiver;
  readonly flows: Flows;
  readonly sender: Sender;
  readonly dmaSender: DmaSender;
  readonly systemThread: SystemThread;
  readonly rpc: Rpc;
  readonly names: Names;
  readonly watches: Watches;
  readonly portManager: PortManager;
  readonly portServices: PortServices;
  readonly #program: Owner;
  readonly #servers: Owner;

  constructor(hal: Hal, poolPackets: number, tracer: Tracer | undefined) {
    const core = this.core = new Core(hal, poolPackets, tracer);
    const plan = planCredit(poolPackets, core.nodeCount);
    const peers = this.peers = new Peers(core, plan);
    const lender = this.lender = new Lender(core.pool, plan, core.nodeCount, peers.local);
    const answers = this.answers = new Answers(core);
    const replier = this.replier = new Replier(core);

    const inflows = this.inflows = new Inflows(this.ports, lender);
    const puller = this.puller = new Puller(hal.clock);
    const receives = this.receives = new Receives(core, lender, puller);
    const arrivals = this.arrivals = new Arrivals(core, inflows, lender, puller, receives);
    this.copier = new Copier(inflows, arrivals);
    const dma = this.dmaReceiver = new DmaReceiver(core, inflows);

    const flows = this.flows = new Flows(core, peers, this.ports, answers);
    this.sender = new Sender(core, flows, arrivals, peers.localLink);
    this.dmaSender = new DmaSender(core, flows);

    const systemThread = this.systemThread = new SystemThread(core, replier);
    const rpc = this.rpc = new Rpc(core, peers, answers, systemThread);
    const names = this.names = new Names(core, peers, rpc);
    const watches = this.watches = new Watches(core, this.ports, flows, rpc);
    const manager = this.portManager = new PortManager(core, this.ports, receives, arrivals, dma, names, watches);

    this.portServices = { core, manager, receives, puller, dma, names };
    this.#program = { core, replier, role: Role.Receive };
    this.#servers = { core, replier, role: Role.System };
  }

  createPort(role: Role.Receive | Role.System): PortHandle {
    return new PortHandle(
      this.portServices,
      this.portManager.create(role === Role.System ? this.#servers : this.#program),
    );
  }
}
