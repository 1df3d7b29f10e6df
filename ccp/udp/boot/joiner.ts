import { timingSafeEqual } from "node:crypto";
import { type Address, formatAddress } from "../address.ts";
import { type Absentees, BOOTED, type BootRole, nameAbsentees } from "./boot_role.ts";
import { decodeHandshake, encodeHandshake, type Handshake, isSigned, NONCE_BYTES, WIRE_VERSION } from "./handshake.ts";
import { MachineKeys, type Secret } from "./keys.ts";
import { formatDuration, LinkError } from "../link_error.ts";
import { ROUNDS } from "../protocol/liveness.ts";
import type { Peer } from "../protocol/peer.ts";
import type { Station } from "../protocol/station.ts";
import { decodeNumbers, READY, ROLL } from "../protocol/wire.ts";

/** In order. Each repeats its question until the answer comes. */
type Stage = "hello" | "join" | "roll" | "addresses" | "ready" | "booted";

const RETRY_MS = 10;
const RETRY_MS_MAX = 100;
/** Node 0 says unasked when the roll is complete, so a thousand waiting nodes need not press it. */
const ROLL_RETRY_MS_MAX = 1000;
/** Node 0 may have heard READY and begun to compute. Its answer is not worth waiting longer for. */
const READY_TRIES_MAX = 20;

/** The side of the boot of every node but node 0. */
export class Joiner implements BootRole {
  readonly #station: Station;
  readonly #secret: Secret;
  readonly #node0Address: Address;
  readonly #nonce = new Uint8Array(NONCE_BYTES);
  #challenge: Uint8Array = new Uint8Array(NONCE_BYTES);
  #stage: Stage = "hello";
  #tries = 0;
  #retryAtMs = -Infinity;
  #absentees: Absentees | undefined;
  #refusal: LinkError | undefined;

  constructor(station: Station, secret: Secret, node0Address: Address, random: (bytes: Uint8Array) => void) {
    this.#station = station;
    this.#secret = secret;
    this.#node0Address = node0Address;
    random(this.#nonce);
  }

  step(nowMs: number): number {
    const { directory, peers } = this.#station;
    if (this.#refusal !== undefined) throw this.#refusal;
    if (this.#stage === "addresses" && directory.missingAtBoot().length === 0) this.#enter("ready");
    const departure = peers.get(0)?.departure;
    if (this.#stage === "ready" && (departure || this.#tries === READY_TRIES_MAX)) this.#enter("booted");
    if (this.#stage === "booted") return BOOTED;
    if (departure !== undefined) {
      const absent = this.#absentees?.count ? `, and ${nameAbsentees(this.#absentees)} never came` : "";
      throw this.#failure(`node 0 ${departure.reason}${absent}`);
    }
    if (nowMs >= this.#retryAtMs) {
      this.#ask();
      this.#retryAtMs = nowMs + Math.min(RETRY_MS * 1.5 ** this.#tries++, this.#retryMsMax);
    }
    return this.#retryAtMs;
  }

  expire(): void {
    if (this.#stage === "ready") return;
    const time = formatDuration(this.#station.settings.timeoutMs);
    if (this.#absentees?.count) throw this.#failure(`${nameAbsentees(this.#absentees)} never came in ${time}`);
    throw this.#failure(`node 0 did not answer in ${time}`);
  }

  takeHandshake(bytes: Uint8Array): boolean {
    const message = decodeHandshake(bytes);
    // Only an answer to this run's nonce counts: an old one cannot be replayed, nor a refusal forged blind.
    if (message === undefined || !timingSafeEqual(message.nonce, this.#nonce)) return false;
    if (this.#stage !== "hello" && this.#stage !== "join") return true;
    if (message.version !== WIRE_VERSION) {
      this.#refusal = this.#failure(
        `node 0 speaks protocol version ${message.version}, and this node version ${WIRE_VERSION}`,
      );
    } else if (message.step === "challenge") {
      if (!timingSafeEqual(message.challenge, this.#challenge)) this.#enter("join");
      this.#challenge = message.challenge;
    } else if (message.step === "verdict" && message.verdict === "secret") {
      this.#refusal = this.#failure("the secret is wrong: node 0 has a different one", "denied");
    } else if (message.step === "verdict" && isSigned(bytes, this.#secret)) {
      this.#takeVerdict(message);
    } else {
      return false;
    }
    return true;
  }

  takeControl(kind: number, peer: Peer, body: Uint8Array): boolean {
    if (peer.id !== 0) return false;
    if (kind === READY) {
      if (this.#stage === "ready") this.#enter("booted");
      return true;
    }
    const [count, ...first] = kind === ROLL && decodeNumbers(body) || [];
    if (count === undefined) return false;
    if (this.#stage === "roll") {
      this.#absentees = { count, first };
      if (count === 0) this.#enter("addresses");
    } else if (this.#stage === "booted") {
      // Node 0 still calls, so it never heard.
      peer.signal(READY);
    }
    return true;
  }

  get #retryMsMax(): number {
    if (this.#stage === "roll") return ROLL_RETRY_MS_MAX;
    // Until the welcome gets through, a JOIN is the only sign of life that this node can give.
    if (this.#stage === "join") return Math.min(RETRY_MS_MAX, this.#station.settings.silenceMs / ROUNDS);
    return this.#stage === "ready" ? RETRY_MS : RETRY_MS_MAX;
  }

  #enter(stage: Stage): void {
    this.#stage = stage;
    this.#tries = 0;
    this.#retryAtMs = -Infinity;
  }

  #ask(): void {
    const station = this.#station, nonce = this.#nonce;
    if (this.#stage === "roll") return station.peer(0).signal(ROLL);
    if (this.#stage === "addresses") return station.directory.ask(station.peer(0), station.directory.missingAtBoot());
    if (this.#stage === "ready") return station.peer(0).signal(READY);
    const join = { ...station.settings, nonce, challenge: this.#challenge, pulsePort: station.pulse?.port };
    const bytes = this.#stage === "hello"
      ? encodeHandshake({ step: "hello", nonce })
      : encodeHandshake({ step: "join", ...join }, this.#secret);
    station.emit(bytes, 0, bytes.length, this.#node0Address);
  }

  #takeVerdict(message: Handshake): void {
    const station = this.#station, { verdict, pulsePort } = message;
    if (verdict === "welcome") {
      station.useKeys(new MachineKeys(this.#secret, message.challenge));
      station.directory.add({ node: 0, fate: "present", address: this.#node0Address, pulsePort });
      station.peer(0);
      this.#enter("roll");
    } else if (verdict === "duplicate") {
      this.#refusal = this.#failure(`duplicate id: another node has already joined as node ${station.settings.nodeId}`);
    } else if (verdict !== "version" && verdict !== "secret") {
      const name = verdict === "nodeCount" ? "the node count" : verdict;
      this.#refusal = this.#failure(`${name} is ${station.settings[verdict]} here but ${message[verdict]} on node 0`);
    }
  }

  #failure(cause: string, kind: LinkError["kind"] = "boot-failed"): LinkError {
    const { nodeId } = this.#station.settings, address = formatAddress(this.#node0Address);
    return new LinkError(kind, `Cannot join the machine at ${address} as node ${nodeId}: ${cause}`);
  }
}
