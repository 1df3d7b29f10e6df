import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { loopback, openCollectives } from "paras";
import sort, { sampleSort } from "./sort.ts";

const folder = Deno.makeTempDirSync();
Deno.test.afterAll(() => Deno.removeSync(folder, { recursive: true }));

const fromRoot = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

Deno.test("sort prints what LC_ALL=C sort does, for text, binary data and unfinished lines", {
  ignore: Deno.build.os === "windows",
}, async () => {
  const awkward = [
    "",
    "b\r\n\n\nb\tc\nb\0\n\xff\xfe\nb",
    "\xef\xbb\xbfa\n\xc3\xa9\n\x80",
    `${"x".repeat(300)}\n`.repeat(99),
  ];
  const paths = awkward.map((text, index) => {
    Deno.writeFileSync(`${folder}/${index}`, Buffer.from(text, "latin1"));
    return `${folder}/${index}`;
  }).concat(["README.md", "package-lock.json", "docs/trace.png"].map(fromRoot));
  const expected = await new Deno.Command("sort", { args: paths, env: { LC_ALL: "C" } }).output();
  const args = ["run", "-A", fromRoot("apps/main.ts"), "demo", "sort", "-n", "3", ...paths];
  const { code, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
  assertEquals([code, expected.code, stdout.length], [0, 0, expected.stdout.length]);
  assertEquals(Buffer.compare(stdout, expected.stdout), 0);
});

async function sortShares(shares: string[]): Promise<string[]> {
  const kernels = await loopback(shares.length);
  const sorted = await Promise.all(kernels.map(async (kernel) => {
    using world = await openCollectives(kernel);
    return String(await sampleSort(world, Buffer.from(shares[kernel.nodeId])));
  }));
  await Promise.all(kernels.map((kernel) => kernel.close()));
  return sorted;
}

Deno.test("a sample sort shares the lines out evenly, and copes with fewer lines than nodes", async () => {
  const lines = Array.from({ length: 4000 }, (_, i) => `${i * i % 4001}\n`);
  const sorted = await sortShares([0, 1, 2, 3].map((node) => lines.slice(1000 * node, 1000 * (node + 1)).join("")));
  assertEquals(sorted.join(""), lines.sort().join(""));
  assert(sorted.every((text) => Math.abs(text.split("\n").length - 1000) < 100));
  assertEquals((await sortShares(["", "b\na\n", "", "\n", ""])).join(""), "\na\nb\n");
  assertEquals(await sortShares(["", ""]), ["", ""]);
});

Deno.test("sort names a file that it cannot read", async () => {
  await using kernel = (await loopback(1))[0];
  await assertRejects(() => sort(kernel, []), Error, "name at least one file");
  for (const path of [`${folder}/missing`, folder]) {
    await assertRejects(() => sort(kernel, [path]), Error, `Cannot read ${JSON.stringify(path)}`);
  }
});
