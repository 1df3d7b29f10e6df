import fc from "fast-check";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { encodeRequest, LINE_BYTES_MAX, mapsToOneHost, ReplyDecoder } from "./pmi_wire.ts";

const FUZZ = { seed: 3, numRuns: 300 };
const bytesOf = (text: string) => new TextEncoder().encode(text);

/** What one decoder makes of the bytes when they come in pieces: replies, and last the error if there is one. */
function decodeCut(bytes: Uint8Array, cuts: number[] = []): unknown[] {
  const decoder = new ReplyDecoder(), results: unknown[] = [];
  const offsets = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b)];
  try {
    for (const [i, offset] of offsets.entries()) {
      for (const reply of decoder.decode(bytes.subarray(offset, offsets[i + 1]))) results.push([...reply]);
    }
  } catch (error) {
    assert(error instanceof SyntaxError && /^[^\r\n]{1,600}$/.test(error.message), `${error}`);
    results.push(error.message);
  }
  return results;
}

Deno.test("requests are spelled as launchers expect, and Slurm reads init with a fixed pattern", () => {
  const init = encodeRequest("init", { pmi_version: 1, pmi_subversion: 1 });
  assertEquals(init, "cmd=init pmi_version=1 pmi_subversion=1\n");
  assertEquals(encodeRequest("barrier_in"), "cmd=barrier_in\n");
});

Deno.test("a reply may have loose words, spare spaces, and an equals sign in a value", () => {
  assertEquals(decodeCut(bytesOf("cmd=get_result  rc=0 msg=all is well value=a=b \n")), [
    [["cmd", "get_result"], ["rc", "0"], ["msg", "all"], ["value", "a=b"]],
  ]);
});

Deno.test("a line that never ends is refused at the limit", () => {
  const decoder = new ReplyDecoder();
  assertEquals([...decoder.decode(bytesOf("cmd=".padEnd(LINE_BYTES_MAX, "x")))], []);
  assertThrows(() => [...decoder.decode(bytesOf("x"))], SyntaxError, "more than 4096 bytes");
});

Deno.test("replies come out whole and in order however the stream is cut", () => {
  const value = fc.string({ unit: "grapheme" }).filter((text) => !/[ \n]/.test(text));
  const fields = fc.dictionary(fc.constantFrom("rc", "value", "kvsname", "__proto__", "ключ"), value);
  fc.assert(
    fc.property(fc.array(fc.tuple(value, fields)), fc.array(fc.nat()), (replies, cuts) => {
      const stream = bytesOf(replies.map(([command, fields]) => encodeRequest(command, fields)).join(""));
      assertEquals(decodeCut(stream, cuts), replies.map(([cmd, fields]) => [["cmd", cmd], ...Object.entries(fields)]));
    }),
    FUZZ,
  );
});

Deno.test("any bytes give replies or one short SyntaxError, the same however they are cut", () => {
  const piece = fc.oneof(
    fc.constantFrom("cmd=", "\ncmd=", "\n", " ", "=", "x".repeat(2100)).map(bytesOf),
    fc.uint8Array(),
  );
  fc.assert(
    fc.property(fc.array(piece), fc.array(fc.nat()), (pieces, cuts) => {
      const stream = Uint8Array.from(pieces.flatMap((bytes) => [...bytes]));
      assertEquals(decodeCut(stream, cuts), decodeCut(stream));
    }),
    FUZZ,
  );
});

Deno.test("a mapping means one host exactly if dealing out the ranks says so", () => {
  const block = fc.tuple(fc.nat(1), fc.integer({ min: 1, max: 2 }), fc.integer({ min: 1, max: 4 }));
  fc.assert(
    fc.property(
      fc.array(block, { minLength: 1, maxLength: 3 }),
      fc.integer({ min: 1, max: 9 }),
      (blocks, rankCount) => {
        const round = blocks.flatMap(([first, hosts, each]) =>
          Array.from({ length: hosts * each }, (_, rank) => first + Math.floor(rank / each))
        );
        const mapping = `(vector,${blocks.map((numbers) => `(${numbers})`)})`;
        assertEquals(mapsToOneHost(mapping, rankCount), round.slice(0, rankCount).every((host) => host === 0));
      },
    ),
    FUZZ,
  );
});

Deno.test("a mapping that cannot be read is taken to span hosts", () => {
  for (const mapping of ["", "unknown", "(vector)", "(vector,(0,1,0))", "(vector,(0,1,2)"]) {
    assertEquals(mapsToOneHost(mapping, 2), false, mapping);
  }
});
