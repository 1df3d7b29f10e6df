// Type-checks and runs the `ts` examples of the README and docs/, except those marked `ts ignore`.
// An example with a default export is a program, and runs on three nodes. Any other is a script, which finds the
// README's first program as hello.ts, and the latest of its own page as program.ts. A block marked `ts NAME.ts` is not
// run, but is that file for all the examples of its page. "It prints:" and a `text` block give the exact output.
import { existsSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { fileURLToPath } from "node:url";
import { assert, assertEquals } from "@std/assert";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const EXAMPLE = /^```ts\n(.*?)^```\n(?:\s*It prints:\s*```text\n(.*?)^```)?/gms;
const NAMED_FILE = /^```ts (\w+\.ts)\n(.*?)^```/gms;
const LINK = /\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)/g;
const WATCHDOG_MS = 120_000;

const pages = new Map(
  ["README.md", ...Deno.readDirSync(join(ROOT, "docs")).map(({ name }) => `docs/${name}`)]
    .filter((page) => page.endsWith(".md")).sort()
    .map((page) => [page, Deno.readTextFileSync(join(ROOT, page)).replaceAll("\r\n", "\n")]),
);
const isProgramCode = (code: string): boolean => /^export default /m.test(code);
const hello = [...pages.get("README.md")!.matchAll(EXAMPLE)].map(([, code]) => code).find(isProgramCode)!;
const folder = Deno.makeTempDirSync();
Deno.test.afterAll(() => Deno.removeSync(folder, { recursive: true }));
const imports = { paras: new URL("../mod.ts", import.meta.url).href };
Deno.writeTextFileSync(join(folder, "deno.json"), JSON.stringify({ imports, unstable: ["net"] }));

const examples = [...pages].flatMap(([page, text]) => {
  const named = Object.fromEntries([...text.matchAll(NAMED_FILE)].map(([, file, code]) => [file, code]));
  let program = "";
  return [...text.matchAll(EXAMPLE)].map(({ 1: code, 2: output, index }) => {
    const name = `${page}:${text.slice(0, index).split("\n").length}`;
    const path = join(folder, name.replace(/\W/g, "_"), "example.ts");
    const isProgram = isProgramCode(code);
    if (isProgram) program = code;
    Deno.mkdirSync(dirname(path));
    const files = { "hello.ts": hello, "program.ts": program, ...named, "example.ts": code };
    for (const [file, content] of Object.entries(files)) Deno.writeTextFileSync(join(dirname(path), file), content);
    return { name, path, isProgram, output };
  });
});

async function deno(cwd: string, subcommand: string, ...args: string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: [subcommand, "--config", join(ROOT, "deno.json"), ...args],
    cwd,
    env: { NO_COLOR: "1" },
    signal: AbortSignal.timeout(WATCHDOG_MS),
  }).output();
  assert(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

Deno.test("the examples in the docs pass the type check", async () => {
  assert(examples.some(({ output }) => output !== undefined), "no example with its output was found");
  await deno(ROOT, "check", ...examples.map(({ path }) => path));
});

for (const { name, path, isProgram, output } of examples) {
  Deno.test(`the example at ${name} runs`, async () => {
    const launcher = isProgram ? [join(ROOT, "apps/main.ts"), "run", "-n", "3"] : [];
    const printed = await deno(dirname(path), "run", "-A", ...launcher, path);
    if (output !== undefined) assertEquals(printed, output);
  });
}

/** As GitHub makes them from the headings. */
function anchorsOf(text = ""): string[] {
  return [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
  );
}

Deno.test("every link in the docs leads to a file, and to a heading if it names one", () => {
  const links = [...pages].flatMap(([page, text]) =>
    [...text.matchAll(LINK)].map(([, path, anchor]) => ({
      page,
      target: path ? posix.join(page, "..", path) : page,
      anchor,
    }))
  );
  assert(links.some(({ anchor }) => anchor !== undefined));
  const leads = ({ target, anchor }: typeof links[number]): boolean =>
    anchor === undefined ? existsSync(join(ROOT, target)) : anchorsOf(pages.get(target)).includes(anchor);
  assertEquals(links.filter((link) => !leads(link)), []);
});
