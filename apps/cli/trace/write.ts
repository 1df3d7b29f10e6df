import { basename, extname } from "node:path";
import { UsageError } from "../../runtime/usage_error.ts";
import { chromeJson } from "./chrome_json.ts";
import { htmlPage } from "./html_page.ts";
import type { NodeTrace } from "../../runtime/tracing/recorder.ts";
import { buildTimeline, type Timeline, type TraceOptions } from "./timeline.ts";

type Format = (timeline: Timeline, title: string) => Iterable<string>;

const FORMATS = new Map<string, Format>([[".json", chromeJson], [".html", htmlPage]]);
const CHUNK_CHARACTERS = 1 << 20;

/** Throws a UsageError now, rather than after a long run, if `writeTrace` would fail. Changes no file. */
export function checkTracePath(path: string): void {
  formatOf(path);
  try {
    try {
      Deno.openSync(path, { write: true, createNew: true }).close();
      Deno.removeSync(path);
    } catch (error) {
      if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
      Deno.openSync(path, { write: true }).close();
    }
  } catch (error) {
    throw cannotWrite(path, causeOf(error));
  }
}

/** Writes one file for the machine, in the form that its extension names, and says on stderr what it lacks. */
export async function writeTrace(path: string, traces: readonly NodeTrace[], options?: TraceOptions): Promise<void> {
  const format = formatOf(path);
  const timeline = buildTimeline(traces, options);
  try {
    await Deno.writeTextFile(path, ReadableStream.from(inChunks(format(timeline, basename(path)))));
  } catch (error) {
    throw cannotWrite(path, causeOf(error));
  }
  for (const warning of timeline.warnings) console.error(warning);
}

function formatOf(path: string): Format {
  const format = FORMATS.get(extname(path).toLowerCase());
  if (format === undefined) throw cannotWrite(path, "its name must end in .json or .html");
  return format;
}

function* inChunks(pieces: Iterable<string>): Generator<string> {
  let chunk = "";
  for (const piece of pieces) {
    chunk += piece;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}

function causeOf(error: unknown): string {
  if (error instanceof Deno.errors.NotFound) return "its folder does not exist";
  if (error instanceof Deno.errors.IsADirectory) return "it is a folder";
  return (error as Error).message.replace(/ \(os error \d+\).*/s, "");
}

function cannotWrite(path: string, cause: string): UsageError {
  return new UsageError(`Cannot write the trace to ${JSON.stringify(path)}: ${cause}`);
}
