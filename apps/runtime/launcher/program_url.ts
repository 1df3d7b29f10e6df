import { type Stats, statSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { grantingFlag, inspectValue, isCompiled } from "../../../ccp/platform/mod.ts";
import { ParasError } from "../../../kernel/mod.ts";
import { cannotRun } from "./program.ts";

const URL_SCHEME = /^(file|https?|data|jsr|npm):/;

/** The URL of a program. A path counts from the working directory, and a file must be there. `verb` is for errors. */
export function programUrl(program: string | URL, verb = "run"): string {
  if (typeof program !== "string" && !(program instanceof URL)) {
    throw new TypeError(`Cannot launch: the program must be a path or a URL, not ${inspectValue(program)}`);
  }
  const url = program instanceof URL || URL_SCHEME.test(program) ? new URL(program) : pathToFileURL(program);
  if (url.protocol === "file:") checkFile(fileURLToPath(url), String(program), verb);
  return url.href;
}

function checkFile(path: string, shown: string, verb: string): void {
  let info: Stats;
  try {
    info = statSync(path);
  } catch (error) {
    const { name, code, message } = error as NodeJS.ErrnoException;
    if (name === "NotCapable" || code === "ERR_ACCESS_DENIED") {
      throw new ParasError(
        "denied",
        `Cannot read ${JSON.stringify(shown)}: run with ${grantingFlag({ name: "read" })}`,
      );
    }
    const hint = isCompiled() ? "; give it to deno compile with --include, and to launch as a URL" : "";
    throw cannotRun(shown, code === "ENOENT" ? `there is no such file${hint}` : message, verb);
  }
  if (info.isDirectory()) throw cannotRun(shown, "it is a folder", verb);
}
