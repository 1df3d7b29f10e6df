import type { Parts } from "./parts.ts";
import { Role } from "./support/wait.ts";

/** The counters behind `Kernel.stats`. docs/api.md explains each. */
export function collectStats({ core, peers, lender, ports, systemThread }: Parts): Record<string, unknown> {
  const { pool, counters, waits } = core;
  const credit = peers.all().map((peer) => [peer.id, { held: peer.credit, lent: lender.account(peer).lent }]);
  return {
    packets: { total: pool.total, free: pool.free, lent: lender.lent, taken: pool.taken },
    ports: ports.size,
    waiting: {
      receives: waits.count(Role.Receive),
      sends: waits.count(Role.Send) + waits.count(Role.LastingSend),
      requests: waits.count(Role.Request),
    },
    sent: {
      messages: counters.messagesSent,
      offers: counters.offers,
      packets: counters.packetsSent,
      bodyBytes: counters.bodyBytesSent,
    },
    received: {
      messages: counters.messagesReceived,
      direct: counters.messagesDirect,
      copied: counters.messagesCopied,
      packets: counters.packetsReceived,
      bodyBytes: counters.bodyBytesReceived,
    },
    dma: { singleCopies: counters.dmaSingleCopies, packets: counters.dmaPackets },
    interrupts: core.receiverThread.interrupts,
    system: Object.assign(
      { requests: counters.requestsServed, returnValues: counters.returnValues },
      ...systemThread.servers.map((server) => server.stats?.()),
    ),
    drops: { ...counters.drops },
    credit: Object.fromEntries(credit),
    nodesDown: peers.all().filter((peer) => peer.departure?.orderly === false).map((peer) => peer.id),
    link: core.hal.ccp.stats(),
  };
}
