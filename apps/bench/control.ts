// The benchmark drives every member of every team over a loopback socket, on which the member sleeps between slices.
// A job goes out as a padded line of text, and numbers come back. peers/open_mpi.c speaks this too.
import { connect } from "node:net";

/** One slice of work, given to all the members of a team. */
export interface Job {
  readonly kind: string;
  /** Which idiom to use, where a system has several. */
  readonly way: string;
  readonly bytes: number;
  readonly count: number;
  /** Picks the payload. It is new for each slice, so that stale bytes cannot pass the checks. */
  readonly seed: number;
  /** How much a step computes. See `compute`. */
  readonly iterations: number;
}

/** Member 0 of a timed job resolves with the clock's reading, in ms, at each step. */
export type Task = (job: Job) => Promise<ArrayLike<number> | void>;

/** Where members report, and the number by which they are known from strangers. */
export type Rendezvous = [port: string, token: string];

const JOB_BYTES = 96;

export function encodeJob({ kind, way, bytes, count, seed, iterations }: Job): Uint8Array {
  return new TextEncoder().encode([kind, way, bytes, count, seed, iterations].join(" ").padEnd(JOB_BYTES));
}

function decodeJob(line: string): Job {
  const [kind, way, ...numbers] = line.split(" ");
  const [bytes, count, seed, iterations] = numbers.map(Number);
  return { kind, way, bytes, count, seed, iterations };
}

/** Doubles, the first of which counts the others. */
function encodeNumbers(numbers: ArrayLike<number>): Uint8Array {
  const frame = new Float64Array(1 + numbers.length);
  frame[0] = numbers.length;
  frame.set(numbers, 1);
  return new Uint8Array(frame.buffer);
}

/** A member's life: it does each job that it is given, until the benchmark hangs up. */
export async function serveJobs(
  [port, token]: Rendezvous,
  memberId: number,
  tasks: Record<string, Task>,
): Promise<void> {
  const socket = connect({ host: "127.0.0.1", port: Number(port), noDelay: true }).setEncoding("latin1");
  socket.write(encodeNumbers([Number(token), memberId]));
  let line = "";
  for await (const text of socket) {
    line += text;
    if (line.length < JOB_BYTES) continue;
    const job = decodeJob(line);
    line = "";
    socket.write(encodeNumbers(await tasks[job.kind](job) ?? []));
  }
}
