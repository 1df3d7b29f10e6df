import { fileURLToPath, pathToFileURL } from "node:url";
import { ParasError } from "../../../kernel/mod.ts";
import { cannotRun } from "./program.ts";

const URL_SCHEME = /^(file|https?|data|jsr|npm):/;

/** The URL of a program. A path counts from the working directory, and a file must be there. `verb` is for errors. */
export function programUrl(program: string | URL, verb = "run"): string {
  if (typeof program !== "string" && !(program instanceof URL)) {
    throw new TypeError(`Cannot launch: the program must be a path or a URL, not ${Deno.inspect(program)}`);
  }
  const url = program instanceof URL || URL_SCHEME.test(program) ? new URL(program) : pathToFileURL(program);
  if (url.protocol === "file:") checkFile(fileURLToPath(url), String(program), verb);
  return url.href;
}

function checkFile(path: string, shown: string, verb: string): void {
  let info: Deno.FileInfo;
  try {
    info = Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) {
      throw new ParasError("denied", `Cannot read ${JSON.stringify(shown)}: run with --allow-read`);
    }
    const cause = error instanceof Deno.errors.NotFound ? "there is no such file" : (error as Error).message;
    throw cannotRun(shown, cause, verb);
  }
  if (info.isDirectory) throw cannotRun(shown, "it is a folder", verb);
}
