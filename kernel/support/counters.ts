/** Why something that arrived was thrown away. */
export type DropCause = "deadPort" | "malformed" | "lateReply" | "withdrawnDma";

export class Counters {
  messagesSent = 0;
  messagesReceived = 0;
  /** Messages that went to a posted receive, and so took no packet from the pool. */
  messagesDirect = 0;
  /** Long messages and replies that were copied from their sender's memory. */
  messagesCopied = 0;
  /** Packets through the CCP, and their bytes after the system header. Traffic within the node is not in these. */
  packetsSent = 0;
  packetsReceived = 0;
  bodyBytesSent = 0;
  bodyBytesReceived = 0;
  /** Messages that had to stay with this node until their port had room or a receive. */
  offers = 0;
  dmaSingleCopies = 0;
  dmaPackets = 0;
  requestsServed = 0;
  returnValues = 0;
  readonly drops: Record<DropCause, number> = { deadPort: 0, malformed: 0, lateReply: 0, withdrawnDma: 0 };

  countPacket(bodyBytes: number): void {
    this.packetsReceived++;
    this.bodyBytesReceived += bodyBytes;
  }
}
