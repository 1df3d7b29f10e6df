import type { Parts } from "./parts.ts";
import { Role } from "./support/wait.ts";

/** The counters behind `Kernel.stats`. docs/api.md explains each. */
export function collectStats(
  { core, ccp, peerTable, lender, portTable, systemThread }: Parts,
): Record<string, unknown> {
  const { pool, counters, waitTable } = core;
  const credit = peerTable.all().map((peer) => [peer.id, { held: peer.credit, lent: lender.lentTo(peer) }]);
  return {
    packets: { total: pool.total, free: pool.free, lent: lender.lent, taken: pool.taken },
    ports: portTable.size,
    waiting: {
      receives: waitTable.count(Role.Receive),
      sends: waitTable.count(Role.Send) + waitTable.count(Role.LastingSend),
      requests: waitTable.count(Role.Request),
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
    nodesDown: peerTable.all().filter((peer) => peer.departure?.orderly === false).map((peer) => peer.id),
    link: ccp.stats(),
  };
}
