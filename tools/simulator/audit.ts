// Holds the kernels' packets and credit, once the machine is at rest, against what the record says they should be.
import { planCredit } from "../../kernel/packets/credit.ts";
import { EAGER_PACKETS_MAX } from "../../kernel/mod.ts";
import { packetsFor } from "../../kernel/packets/system_header.ts";
import type { Machine } from "./machine.ts";
import type { KnownPort } from "./ports.ts";
import type { World } from "./world.ts";

/** Names a message that `poll` misses, or a send that waits although its port and the pool have room for it. */
export function unbuffered({ machine, messages, multicasts }: World): string | undefined {
  const owed = new Set(messages.owed(machine.survey())),
    pools = new Map(machine.nodes.map((node) => [node, node.stats.packets]));
  const packetsByLane = new Map<string, number>();
  for (const sent of messages.all) {
    const { kind, call, length, takenBy } = sent,
      { node, lasting } = call.intent,
      port = call.intent.target as KnownPort;
    if (kind === "dma" || kind === "multicast" || takenBy.size > 0 || call.error?.withdrawn || sent.isRuledOut) {
      continue;
    }
    const lane = `${node.id} ${port.label}`, packets = (packetsByLane.get(lane) ?? 0) + packetsFor(length);
    packetsByLane.set(lane, packets);
    if (!owed.has(sent)) continue;
    if (port.handle.poll() === 0) return `poll misses ${call}`;
    if (call.outcome !== "pending" || !lasting || call.intent.isBatched || packets > EAGER_PACKETS_MAX) continue;
    // Multicasts fill the same lane as the root's own messages.
    if (multicasts.all.some((group) => group.node === node && group.memberships.has(port))) continue;
    const { total, free, lent } = pools.get(port.node)!;
    const room = free - lent - (node === port.node ? 0 : planCredit(total, machine.plan.nodeCount).localShare);
    if (room >= packets) return `${call} waits, though it makes ${packets} packets and the pool has room for ${room}`;
  }
  return undefined;
}

/** Names something that a node without ports should not have, or a credit that its two ends count differently. */
export function leak(machine: Machine): string | undefined {
  const inTouch = machine.survey(), { nodeCount, isOpen } = machine.plan;
  const all = new Map(machine.nodes.map((node) => [node, node.stats]));
  for (const node of machine.openNodes) {
    const { packets, ports, waiting, system, credit } = all.get(node)!;
    const left = { ports, packets: packets.total - packets.free, threads: system.multicastThreads };
    const kept = Object.entries({ ...left, sends: waiting.sends, receives: waiting.receives }).find(([, n]) => n !== 0);
    if (kept !== undefined) return `node ${node.id} still has ${kept[1]} ${kept[0]}`;
    const { remoteCredit } = planCredit(packets.total, nodeCount);
    let lentInAll = 0;
    for (let place = 0; place < nodeCount; place++) {
      const lent = credit[place]?.lent ?? remoteCredit, peer = place === node.place ? node : machine.holderOf(place);
      lentInAll += lent;
      // A node that has lost its place may still be dealing with this one.
      if (peer && machine.nodes.some((other) => other.place === place && other !== peer && !other.isGone)) continue;
      let expected = lent;
      if (isOpen && (peer === undefined || peer.isGone)) expected = remoteCredit;
      else if (node.takesForFailed(peer!)) expected = isOpen ? remoteCredit : 0;
      else if (peer!.isOpen && inTouch(node, peer!) && !machine.isAdrift(node)) {
        const hasAccount = peer === node || peer!.tap.addressed.has(node.id);
        expected = hasAccount ? all.get(peer!)!.credit[node.place].held : remoteCredit;
      }
      if (lent !== expected) return `node ${node.id} has lent ${lent} to place ${place}, which holds ${expected}`;
    }
    // The first credit of a place's next holder is lent whether or not the others have had the room meanwhile.
    const unbacked = isOpen ? (nodeCount - 1) * remoteCredit : 0;
    if (lentInAll !== packets.lent || lentInAll > packets.free + unbacked) {
      return `node ${node.id} counts ${packets.lent} lent of ${packets.free} free, and its accounts ${lentInAll}`;
    }
  }
  const { exposedCount } = machine.dma;
  return exposedCount > 0 && !machine.nodes.some((node) => node.crashed) ? `${exposedCount} DMA tickets` : undefined;
}
