import type { Ccp, Hal } from "../hal/mod.ts";
import { Core, type CoreSettings } from "./core.ts";
import { CopyEngine } from "./dma/copy_engine.ts";
import { MsendDma } from "./dma/msend_dma.ts";
import { MwaitDma } from "./dma/mwait_dma.ts";
import { Lender, planCredit } from "./packets/credit.ts";
import { PeerTable } from "./packets/peer_table.ts";
import { PortManager } from "./ports/port_manager.ts";
import { PortTable } from "./ports/port_table.ts";
import { Watches } from "./ports/watch.ts";
import { BlockReceive } from "./receive/block_receive.ts";
import { Delivery } from "./receive/delivery.ts";
import { InflowTable } from "./receive/inflow_table.ts";
import { Offers } from "./receive/offers.ts";
import { PortQueue } from "./receive/port_queue.ts";
import { Stalls } from "./receive/stalls.ts";
import { LocalNames } from "./rpc/local_names.ts";
import { NameClient } from "./rpc/name_client.ts";
import { Rpc } from "./rpc/rpc.ts";
import { Answers } from "./send/answers.ts";
import { Batches } from "./send/batches.ts";
import { FlowTable } from "./send/flow_table.ts";
import { Replies } from "./send/replies.ts";
import { Sends } from "./send/sends.ts";
import { SystemThread } from "./threads/system_thread.ts";

/** The parts of one kernel, made from the bottom up. Each is handed those that it uses. */
export class Parts {
  readonly ccp: Ccp;
  readonly core: Core;
  readonly peerTable: PeerTable;
  readonly lender: Lender;
  readonly portTable: PortTable;
  readonly copyEngine: CopyEngine;
  readonly answers: Answers;
  readonly replies: Replies;
  readonly inflowTable: InflowTable;
  readonly stalls: Stalls;
  readonly offers: Offers;
  readonly portQueue: PortQueue;
  readonly delivery: Delivery;
  readonly blockReceive: BlockReceive;
  readonly mwaitDma: MwaitDma;
  readonly flowTable: FlowTable;
  readonly sends: Sends;
  readonly batches: Batches;
  readonly msendDma: MsendDma;
  readonly systemThread: SystemThread;
  readonly rpc: Rpc;
  readonly nameClient: NameClient;
  readonly localNames: LocalNames;
  readonly watches: Watches;
  readonly portManager: PortManager;

  constructor(hal: Hal, settings: CoreSettings) {
    this.ccp = hal.ccp;
    const core = this.core = new Core(hal, settings), { pool, receiverThread } = core;
    const wake = (): void => receiverThread.wake();

    // 7.2 and 7.7: packets.
    const plan = planCredit(pool.total, core.nodeCount);
    const peerTable = this.peerTable = new PeerTable(hal, core.counters, plan, wake);
    const lender = this.lender = new Lender(pool, plan, core.nodeCount, peerTable.local);
    const portTable = this.portTable = new PortTable(core.ids, core.member);
    const copyEngine = this.copyEngine = new CopyEngine(wake);
    const answers = this.answers = new Answers(core, copyEngine);
    const replies = this.replies = new Replies(core);

    // 7.4: receiving.
    const inflowTable = this.inflowTable = new InflowTable(portTable, lender, replies);
    const stalls = this.stalls = new Stalls(hal.clock, () => receiverThread.look());
    const offers = this.offers = new Offers(stalls, (inflow) => this.delivery.copyOffer(inflow));
    const portQueue = this.portQueue = new PortQueue(pool, core.slab, core.waitTable, lender, offers);
    const delivery = this.delivery = new Delivery(core, inflowTable, lender, offers, portQueue, copyEngine);
    this.blockReceive = new BlockReceive(core, portQueue, offers, delivery);
    this.mwaitDma = new MwaitDma(core, inflowTable, copyEngine, stalls);

    // 7.4: sending.
    const flowTable = this.flowTable = new FlowTable(core, peerTable, portTable, answers);
    this.sends = new Sends(core, flowTable, answers, delivery, peerTable.localLink);
    this.batches = new Batches(core, this.sends);
    this.msendDma = new MsendDma(core, flowTable, answers);

    // 7.5 and 7.3: remote calls, and the port management that needs them.
    const systemThread = this.systemThread = new SystemThread(core, replies);
    const rpc = this.rpc = new Rpc(core, peerTable, answers, systemThread);
    this.nameClient = new NameClient(core, peerTable, rpc);
    this.localNames = new LocalNames(core, rpc);
    this.watches = new Watches(core, portTable, flowTable, rpc);
    this.portManager = new PortManager(this);
  }
}
