// `deno task bench:publish RUN.json...` puts the figures of whole runs of `paras bench --json` in docs/performance.md.
import { fileURLToPath } from "node:url";
import { succeed } from "./driver/command.ts";
import { fillPage } from "./output/markdown.ts";
import type { Report } from "./output/report.ts";

const PAGE = fileURLToPath(new URL("../../docs/performance.md", import.meta.url));

function readReport(path: string): Report {
  const text = Deno.readTextFileSync(path);
  if (!/^\s*\{\s*"suite":/.test(text)) throw new Error(`${path} is not the output of paras bench --json`);
  return JSON.parse(text);
}

try {
  if (Deno.args.length === 0) throw new Error("give the files that paras bench --json printed");
  Deno.writeTextFileSync(PAGE, fillPage(Deno.readTextFileSync(PAGE), Deno.args.map(readReport)));
  await succeed({ words: [Deno.execPath(), "fmt", "--quiet", PAGE] });
} catch (error) {
  console.error(`Cannot publish: ${(error as Error).message}`);
  Deno.exitCode = 1;
}
