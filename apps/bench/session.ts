// What every part of one run shares.
import { ownModuleUrl } from "../runtime/launcher/layout.ts";
import { launch, type LaunchOptions, type Link } from "../runtime/launcher/mod.ts";
import type { System } from "./team.ts";

export interface Session {
  readonly links: readonly Link[];
  /** The names of the cases to run. */
  readonly only: readonly string[];
  readonly rounds: number;
  /** For files that go when the run ends. */
  readonly folder: string;
  readonly signal: AbortSignal;
  /** For the reader of the report. */
  readonly notes: Set<string>;
  readonly versions: { openMpi?: string };
  progress(text: string): void;
}

export function paras(link: Link, options?: LaunchOptions): System {
  return {
    name: link,
    start: (nodes, args, signal) =>
      launch(ownModuleUrl("apps/bench/paras/program"), { ...options, link, nodes, args, signal }),
  };
}
