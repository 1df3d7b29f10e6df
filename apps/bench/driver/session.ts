// What every part of one run shares.
import type { Link } from "../../runtime/launcher/mod.ts";

export class Session {
  /** Undefined leaves the choice to each case. */
  readonly links: readonly Link[] | undefined;
  readonly rounds: number;
  /** The command that runs Node.js. */
  readonly node: string;
  /** For files that go when the run ends. */
  readonly folder: string;
  readonly signal: AbortSignal;
  readonly progress: (text: string) => void;
  /** For the reader of the report. */
  readonly notes = new Set<string>();
  /** Of the software that took part, by its key in the report. */
  readonly versions: Record<string, string> = {};
  readonly #found = new Map<unknown, Promise<unknown>>();

  constructor(settings: Pick<Session, "links" | "rounds" | "folder" | "signal" | "progress"> & { node?: string }) {
    this.links = settings.links;
    this.rounds = settings.rounds;
    this.node = settings.node ?? "node";
    this.folder = settings.folder;
    this.signal = settings.signal;
    this.progress = settings.progress;
  }

  /** The links to measure for a case. `only` lists those that it can run on, if that is not all. */
  linksFor({ id, links: only }: { id: string; links?: readonly Link[] }): readonly Link[] {
    const usual: Link[] = Deno.build.os === "linux" ? ["ring", "shm", "udp"] : ["ring", "udp"];
    const links = this.links?.filter((link) => only?.includes(link) ?? true) ?? only ?? usual;
    if (links.length === 0) this.notes.add(`The case ${id} needs ${only!.join(" or ")}.`);
    return links;
  }

  /** Looks for a tool once in a run, however often it is asked for. */
  find<T>(look: (session: Session) => Promise<T>): Promise<T> {
    if (!this.#found.has(look)) this.#found.set(look, look(this));
    return this.#found.get(look) as Promise<T>;
  }

  /** For what the run can do without. If it fails, a note says why, and the result is undefined. */
  async optional<T>(what: string, get: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await get();
    } catch (error) {
      this.signal.throwIfAborted();
      this.notes.add(`${what} is left out: ${(error as Error).message}.`);
      return undefined;
    }
  }
}
