// A team is one system's long-lived threads or processes. They sleep until they are given a job.
import { ParasError } from "../../../kernel/mod.ts";
import { encodeJob, type Job, type Rendezvous } from "../control.ts";
import { type Command, succeed } from "./command.ts";
import { confined } from "./host.ts";

export interface Seating {
  readonly size: number;
  /** The only CPUs that the members may use. */
  readonly cpus?: readonly number[];
}

/** Starts members that report to the rendezvous. Settles when all have ended, which `signal` forces. */
export type Starter = (seating: Seating, rendezvous: Rendezvous, signal: AbortSignal) => Promise<unknown>;

/** Something to measure: PARAS on a link, or a peer. Cases share the teams of systems that have one name. */
export interface System {
  readonly name: string;
  readonly start: Starter;
  /** A job that a team does once, before any other. */
  readonly preparation?: Job;
  /** The idioms that may be its best for a size, if it has more than one. */
  ways?(bytes: number): string[];
  /** Whether it was compiled ahead, and so needs no warm-up. */
  readonly isNative?: boolean;
}

/** For a system that one command starts. The rendezvous becomes its last arguments. */
export function byCommand(commandFor: (seating: Seating) => Command | Promise<Command>): Starter {
  return async (seating, rendezvous, signal) => {
    const { words, env } = confined(await commandFor(seating), seating.cpus);
    await succeed({ words: [...words, ...rendezvous], env }, signal);
  };
}

/** Far longer than any start or job, on a loaded machine too. */
const HUNG_MS = 180_000;
const STOP_GRACE_MS = 2000;
/** The token, and the member's number. */
const GREETING_NUMBERS = 2;

/** False if the stream ends first. */
async function readFully(connection: Deno.Conn, { buffer }: Float64Array): Promise<boolean> {
  for (let done = 0; done < buffer.byteLength;) {
    const count = await connection.read(new Uint8Array(buffer, done));
    if (count === null) return false;
    done += count;
  }
  return true;
}

/** Undefined if the stream ends first, or announces more than `countMax` numbers. */
async function readNumbers(connection: Deno.Conn, countMax = Infinity): Promise<Float64Array | undefined> {
  const count = new Float64Array(1);
  if (!await readFully(connection, count) || !(count[0] >= 0 && count[0] <= countMax)) return undefined;
  const numbers = new Float64Array(count[0]);
  return await readFully(connection, numbers) ? numbers : undefined;
}

async function writeJob(connection: Deno.Conn, job: Job): Promise<void> {
  const bytes = encodeJob(job);
  for (let done = 0; done < bytes.length;) done += await connection.write(bytes.subarray(done));
}

export class Team implements AsyncDisposable {
  readonly system: System;
  readonly size: number;
  readonly #members = new Map<number, Deno.Conn>();
  readonly #connections = new Set<Deno.Conn>();
  readonly #listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  readonly #token = crypto.getRandomValues(new Uint32Array(1))[0];
  readonly #force = new AbortController();
  readonly #failure = new AbortController();
  readonly #stopped: AbortSignal;
  readonly #ended: Promise<void>;
  readonly #ready = Promise.withResolvers<void>();

  /** Once `signal` aborts, every wait rejects with its reason. */
  constructor(system: System, seating: Seating, signal: AbortSignal) {
    this.system = system;
    this.size = seating.size;
    this.#stopped = AbortSignal.any([signal, this.#failure.signal]);
    this.#ended = system.start(seating, [String(this.#listener.addr.port), String(this.#token)], this.#force.signal)
      .then(() => this.#fail("it ended early"), (error) => this.#fail((error.cause ?? error).message));
    this.#accept().catch((error) => this.#fail(error.message));
  }

  /** Resolves when every member has reported, and is prepared. */
  async ready(): Promise<this> {
    await this.#guard(() => this.#ready.promise);
    if (this.system.preparation !== undefined) await this.runAll(this.system.preparation);
    return this;
  }

  /** Resolves with each member's numbers. `jobs` goes by member, and those beyond it sleep on. */
  run(jobs: readonly Job[]): Promise<Float64Array[]> {
    const ask = async (job: Job, memberId: number): Promise<Float64Array> => {
      const member = this.#members.get(memberId)!;
      const numbers = await writeJob(member, job).then(() => readNumbers(member)).catch(() => undefined);
      // A member that hangs up has failed. The wait ends when its system says why.
      return numbers ?? new Promise(() => {});
    };
    return this.#guard(() => Promise.all(jobs.map(ask)));
  }

  /** Gives all members the same job. */
  runAll(job: Job): Promise<Float64Array[]> {
    return this.run(Array(this.size).fill(job));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#listener.close();
    for (const connection of this.#connections) connection.close();
    const timer = setTimeout(() => this.#force.abort(), STOP_GRACE_MS);
    await this.#ended;
    clearTimeout(timer);
  }

  async #accept(): Promise<void> {
    for await (const connection of this.#listener) {
      this.#connections.add(connection);
      connection.setNoDelay(true);
      readNumbers(connection, GREETING_NUMBERS).then((greeting) => this.#admit(connection, greeting), () => {});
    }
  }

  #admit(connection: Deno.Conn, greeting: Float64Array | undefined): void {
    const [token, memberId] = greeting ?? [];
    if (token !== this.#token) return;
    this.#members.set(memberId, connection);
    if (this.#members.size === this.size) this.#ready.resolve();
  }

  #fail(cause: string): void {
    this.#failure.abort(new ParasError("node-down", `Cannot measure ${this.system.name}: ${cause}`));
  }

  async #guard<T>(work: () => Promise<T>): Promise<T> {
    const signal = this.#stopped;
    signal.throwIfAborted();
    const stopped = Promise.withResolvers<never>();
    const onStop = (): void => stopped.reject(signal.reason);
    signal.addEventListener("abort", onStop);
    const timer = setTimeout(() => this.#fail(`no answer in ${HUNG_MS / 1000} s`), HUNG_MS);
    try {
      return await Promise.race([stopped.promise, work()]);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", onStop);
    }
  }
}

/** Teams that are stopped together. */
export class Teams implements AsyncDisposable {
  readonly #teams: Team[] = [];
  readonly #signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  start(system: System, seating: Seating): Promise<Team> {
    this.#signal.throwIfAborted();
    const team = new Team(system, seating, this.#signal);
    this.#teams.push(team);
    return team.ready();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#teams.map((team) => team[Symbol.asyncDispose]()));
  }
}
