// While any node listens for a signal, this process outlives that signal and passes it on to all its hosts.
// So nodes in processes fare as nodes in threads do, which share one process and its signals.
import { listenForSignal, stopSignals } from "../../../../ccp/platform/mod.ts";
import type { Order } from "../protocol.ts";

/** Any other is about the very process that gets it, or comes from a terminal to all of them. */
const USER_SIGNALS = ["SIGUSR1", "SIGUSR2"];

type Send = (order: Order) => void;

const hosts = new Set<Send>();
const relays = new Map<string, { demandCount: number; stop(): void }>();

/** Returns the function that takes the host out again. */
export function joinRelay(send: Send): () => void {
  hosts.add(send);
  for (const signal of relays.keys()) send({ kind: "hold", signal });
  return () => void hosts.delete(send);
}

/** Passes the signal on until the returned function is called. */
export function relaySignal(signal: string): () => void {
  if (![...stopSignals(), ...USER_SIGNALS].includes(signal)) return () => {};
  if (!relays.has(signal)) {
    const stop = listenForSignal(signal, () => hosts.forEach((send) => send({ kind: "signal", signal })));
    relays.set(signal, { demandCount: 0, stop });
    hosts.forEach((send) => send({ kind: "hold", signal }));
  }
  const relay = relays.get(signal)!;
  relay.demandCount++;
  return () => {
    if (--relay.demandCount > 0) return;
    relay.stop();
    relays.delete(signal);
  };
}
