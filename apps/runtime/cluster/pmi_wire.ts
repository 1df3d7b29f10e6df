// PMI-1 on the wire: lines of `key=value` words, the first of which is `cmd`. MPICH's mpiexec speaks it, and so does
// Slurm's pmi2 plugin when the client asks for version 1.
import { quote } from "./errors.ts";

export type Fields = ReadonlyMap<string, string>;

/** Launchers keep a value within 1,024 bytes. */
export const LINE_BYTES_MAX = 4096;
const NEWLINE = 0x0a;

export function encodeRequest(command: string, fields: Record<string, string | number> = {}): string {
  return `${Object.entries({ cmd: command, ...fields }).map(([key, value]) => `${key}=${value}`).join(" ")}\n`;
}

/** Turns a stream, however it is cut, into replies. */
export class ReplyDecoder {
  readonly #line = new Uint8Array(LINE_BYTES_MAX);
  #length = 0;

  /** Throws a SyntaxError at the first line that is no reply. */
  *decode(chunk: Uint8Array): Generator<Fields> {
    for (const byte of chunk) {
      if (byte === NEWLINE) yield this.#parse();
      else if (this.#length < LINE_BYTES_MAX) this.#line[this.#length++] = byte;
      else throw new SyntaxError(`it sent a line of more than ${LINE_BYTES_MAX} bytes`);
    }
  }

  #parse(): Fields {
    const line = new TextDecoder().decode(this.#line.subarray(0, this.#length));
    this.#length = 0;
    if (!line.startsWith("cmd=")) throw new SyntaxError(`it sent ${quote(line)}, which is not PMI`);
    // A `msg` may hold spaces, so a word with no "=" is not an error.
    return new Map(Array.from(line.matchAll(/(?<=^| )([^ =]+)=([^ ]*)/g), ([, key, value]) => [key, value]));
  }
}

/**
 * Whether PMI_process_mapping puts all ranks on the first host. It reads "(vector,(0,2,4))": each block deals ranks to
 * a run of hosts (the first, how many, and the ranks for each), and the blocks repeat until no rank is left.
 */
export function mapsToOneHost(mapping: string, rankCount: number): boolean {
  if (!/^\(vector(,\(\d+,\d+,\d+\))+\)$/.test(mapping)) return false;
  let dealt = 0;
  for (const block of mapping.matchAll(/(\d+),(\d+),(\d+)/g)) {
    const [, firstHost, hosts, ranksEach] = block.map(Number);
    if (firstHost !== 0) return false;
    dealt += ranksEach;
    if (dealt >= rankCount) return true;
    if (hosts !== 1) return false;
  }
  return dealt > 0;
}
