import { timingSafeEqual } from "node:crypto";
import { type Address, formatAddress } from "../address.ts";
import { type Absentees, BOOTED, type BootRole, nameAbsentees } from "./boot_role.ts";
import {
  decodeHandshake,
  encodeHandshake,
  type Handshake,
  isSigned,
  NONCE_BYTES,
  type Verdict,
  WIRE_VERSION,
} from "./handshake.ts";
import { hmac, MachineKeys, type Secret } from "./keys.ts";
import { bootFailed, formatDuration } from "../link_error.ts";
import type { Peer } from "../protocol/peer.ts";
import type { Station } from "../protocol/station.ts";
import { encodeNumbers, READY, ROLL } from "../protocol/wire.ts";

const ABSENTEES_NAMED_MAX = 8;
const ROLL_AGAIN_MS = 25;
const LOOK_AGAIN_MS = 100;
const MUST_MATCH = ["nodeCount", "poolPackets", "datagramBytes"] as const;

/**
 * Node 0's side of the boot. It admits nodes until all are there, and then stays responsive until each has its
 * addresses. A node that it refuses fails alone: the right one may still come.
 */
export class Gatherer implements BootRole {
  readonly #station: Station;
  readonly #secret: Secret;
  readonly #machineNonce = new Uint8Array(NONCE_BYTES);
  /** Challenges follow from this, so that node 0 remembers nothing of a node until it has answered one. */
  readonly #challengeKey = new Uint8Array(32);
  /** The challenge that each member answered, which tells its repeated JOIN from another's with the same id. */
  readonly #members = new Map<number, Uint8Array>();
  readonly #unready = new Set<Peer>();
  #rollAtMs = -Infinity;
  #lastRefusal = "";

  constructor(station: Station, secret: Secret, random: (bytes: Uint8Array) => void) {
    this.#station = station;
    this.#secret = secret;
    random(this.#machineNonce);
    random(this.#challengeKey);
    station.useKeys(new MachineKeys(secret, this.#machineNonce));
  }

  step(nowMs: number): number {
    for (const peer of this.#unready) {
      if (peer.departure === undefined) continue;
      if (!this.#whole) this.#fail(`node ${peer.id} ${peer.departure.reason}, and ${this.#absent()} never came`);
      this.#unready.delete(peer);
    }
    if (!this.#whole) return nowMs + LOOK_AGAIN_MS;
    if (this.#unready.size === 0) return BOOTED;
    if (nowMs >= this.#rollAtMs) {
      this.#callRoll(this.#unready);
      this.#rollAtMs = nowMs + ROLL_AGAIN_MS;
    }
    return this.#rollAtMs;
  }

  expire(): void {
    if (!this.#whole) this.#fail(`${this.#absent()} never came in ${formatDuration(this.#station.settings.timeoutMs)}`);
  }

  takeHandshake(bytes: Uint8Array, source: Address): boolean {
    const message = decodeHandshake(bytes);
    if (message === undefined || (message.step !== "hello" && message.step !== "join")) return false;
    const { nonce } = message;
    if (message.version !== WIRE_VERSION) {
      this.#refuse("version", message, source);
      return false;
    }
    // The challenge binds a JOIN to this run, and to where it comes from. A replay earns only a new challenge.
    const challenge = hmac(this.#challengeKey, nonce, formatAddress(source)).subarray(0, NONCE_BYTES);
    if (message.step === "hello" || !timingSafeEqual(challenge, message.challenge)) {
      this.#reply(encodeHandshake({ step: "challenge", nonce, challenge }), source);
      return message.step === "hello";
    }
    const verdict = isSigned(bytes, this.#secret) ? this.#judge(message) : "secret";
    if (verdict === "welcome") this.#admit(message, source);
    else this.#refuse(verdict, message, source);
    return verdict !== "secret";
  }

  takeControl(kind: number, peer: Peer): boolean {
    if (kind === ROLL) {
      this.#callRoll([peer]);
    } else if (kind === READY && this.#whole) {
      this.#unready.delete(peer);
      peer.signal(READY);
    }
    return kind === ROLL || kind === READY;
  }

  get #whole(): boolean {
    return this.#members.size === this.#station.settings.nodeCount - 1;
  }

  #judge(join: Handshake): Verdict {
    const { settings } = this.#station;
    const mismatch = MUST_MATCH.find((name) => join[name] !== settings[name]);
    if (mismatch !== undefined) return mismatch;
    if (join.nodeId >= settings.nodeCount) return "nodeCount";
    const holder = this.#members.get(join.nodeId);
    return join.nodeId === 0 || (holder && !timingSafeEqual(holder, join.challenge)) ? "duplicate" : "welcome";
  }

  #admit({ nodeId, nonce, challenge, pulsePort }: Handshake, address: Address): void {
    const station = this.#station;
    if (!this.#members.has(nodeId)) {
      this.#members.set(nodeId, challenge);
      station.directory.add({ node: nodeId, fate: "present", address, pulsePort });
      this.#unready.add(station.peer(nodeId));
    }
    station.peer(nodeId).heardMs = station.readMs;
    const welcome = { ...this.#verdict("welcome", nonce), challenge: this.#machineNonce };
    this.#reply(encodeHandshake(welcome, this.#secret), address);
  }

  #refuse(verdict: Verdict, { nonce }: Handshake, source: Address): void {
    const cause = verdict === "duplicate" ? "a duplicate id" : `a different ${verdict}`;
    this.#lastRefusal = `; a node at ${formatAddress(source)} was refused for ${cause}`;
    // A stranger learns nothing of the machine, and gets no MAC against which to try secrets.
    const stranger = verdict === "version" || verdict === "secret";
    if (stranger) this.#reply(encodeHandshake({ step: "verdict", verdict, nonce }), source);
    else this.#reply(encodeHandshake(this.#verdict(verdict, nonce), this.#secret), source);
  }

  #verdict(verdict: Verdict, nonce: Uint8Array) {
    const { settings, pulse } = this.#station;
    return { ...settings, step: "verdict", verdict, nonce, pulsePort: pulse?.port } as const;
  }

  #reply(bytes: Uint8Array, to: Address): void {
    this.#station.emit(bytes, 0, bytes.length, to);
  }

  #absentees(): Absentees {
    const count = this.#station.settings.nodeCount - 1 - this.#members.size;
    const first: number[] = [];
    for (let node = 1; first.length < Math.min(count, ABSENTEES_NAMED_MAX); node++) {
      if (!this.#members.has(node)) first.push(node);
    }
    return { count, first };
  }

  #absent(): string {
    return nameAbsentees(this.#absentees());
  }

  #callRoll(peers: Iterable<Peer>): void {
    const { count, first } = this.#absentees();
    const body = encodeNumbers([count, ...first]);
    for (const peer of peers) peer.signal(ROLL, body);
  }

  #fail(cause: string): never {
    // So that those who wait can name the absent too.
    this.#callRoll(this.#unready);
    throw bootFailed(`Cannot boot the machine: ${cause}${this.#lastRefusal}`);
  }
}
