import { PACKETS_ONLY, type Timer } from "../../../hal/mod.ts";
import { BOOTED, type BootRole } from "./boot_role.ts";
import { FaultySocket } from "../drivers/faults.ts";
import { Gatherer } from "./gatherer.ts";
import type { LinkHost } from "../host.ts";
import { Joiner } from "./joiner.ts";
import { Link } from "../protocol/link.ts";
import { bootFailed } from "../link_error.ts";
import { type LinkOptions, type Settings, settle, type UdpHal } from "../options.ts";
import { Station } from "../protocol/station.ts";

/**
 * Runs the udp protocol on `host`, and touches nothing else: no socket, clock, randomness or thread. Resolves when the
 * whole machine has joined. Closes the socket when the link closes or the boot fails.
 */
export async function bootUdp(options: LinkOptions, host: LinkHost): Promise<UdpHal> {
  const settings = settle(options);
  const { secret, join, signal } = options;
  if (settings.nodeId !== 0 && join === undefined) throw bootFailed("Cannot join the machine: no address for node 0");

  const station = new Station(settings, withFaults(host, options, settings));
  const link = new Link(station, host);
  const random = (bytes: Uint8Array): void => host.random(bytes);
  const role = settings.nodeId === 0
    ? new Gatherer(station, secret, random)
    : new Joiner(station, secret, join!, random);
  station.greeter = role;
  try {
    await play(role, station, link, signal);
  } catch (error) {
    await link.close(false);
    throw error;
  }
  return {
    ccp: link,
    interrupts: link,
    dma: PACKETS_ONLY,
    clock: host.clock,
    declareDown: (node, reason) => link.declareDown(node, reason),
  };
}

function withFaults(host: LinkHost, { faults }: LinkOptions, settings: Settings): LinkHost {
  if (faults === undefined) return host;
  const { clock, backgroundTimers = clock } = host;
  const socket = new FaultySocket(host.socket, faults, settings, {
    nowMs: () => clock.nowMs(),
    after: (delayMs, callback) => backgroundTimers.after(delayMs, callback),
  });
  return { socket, clock, pulse: host.pulse, random: host.random };
}

/** Steps the role whenever a datagram comes or its time is due. Packets that come early are held for the kernel. */
function play(role: BootRole, station: Station, link: Link, signal: AbortSignal | undefined): Promise<void> {
  const { clock, settings } = station;
  const deadlineMs = clock.nowMs() + settings.timeoutMs;
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  let timer: Timer | undefined;

  const stop = (): void => {
    timer?.cancel();
    link.mask();
    signal?.removeEventListener("abort", step);
  };
  const step = (): void => {
    try {
      signal?.throwIfAborted();
      station.poll(undefined);
      const nowMs = clock.nowMs(), nextMs = role.step(nowMs);
      if (nextMs !== BOOTED && nowMs < deadlineMs) {
        timer?.cancel();
        timer = clock.after(Math.min(nextMs, deadlineMs) - nowMs, step);
        return link.unmask(step);
      }
      if (nextMs !== BOOTED) role.expire();
      resolve();
    } catch (error) {
      reject(error);
    }
    stop();
  };
  signal?.addEventListener("abort", step);
  step();
  return promise;
}
