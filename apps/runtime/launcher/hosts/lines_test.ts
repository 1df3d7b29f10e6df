import { assertEquals, assertRejects } from "@std/assert";
import { LineWriter } from "./lines.ts";

const bytes = (text: string) => new TextEncoder().encode(text);

/** Takes a byte at a time, and is full at every other call. */
class SlowSink {
  text = "";
  #calls = 0;

  write(data: Uint8Array): Promise<number> {
    if (this.#calls++ % 2 === 0) return Promise.resolve(0);
    this.text += String.fromCharCode(data[0]);
    return Promise.resolve(1);
  }
}

Deno.test("lines from two sources stay whole through a slow sink", async () => {
  const sink = new SlowSink();
  const [a, b] = [new LineWriter(sink), new LineWriter(sink)];
  await Promise.all([a.write(bytes("a")), b.write(bytes("b1\nb")), a.write(bytes("1\na2\n")), b.write(bytes("2\r"))]);
  assertEquals(sink.text, "b1\na1\na2\nb2\r");
});

Deno.test("a last line without an end is kept as it is, and no other source continues it", async () => {
  const sink = new SlowSink();
  for (const text of ["a", "b"]) {
    const writer = new LineWriter(sink);
    await writer.write(bytes(text));
    await writer.end();
  }
  assertEquals(sink.text, "a\nb");
});

Deno.test("output with no line ends is not held without bound", async () => {
  let written = 0;
  const writer = new LineWriter({ write: (data) => Promise.resolve((written += data.length, data.length)) });
  await writer.write(new Uint8Array(17 << 20));
  assertEquals(written, 17 << 20);
});

Deno.test("a broken sink fails its own writer and no other", async () => {
  const broken = new LineWriter({ write: () => Promise.reject(new Deno.errors.BrokenPipe()) });
  await assertRejects(() => broken.write(bytes("\n")), Deno.errors.BrokenPipe);
  const sink = new SlowSink();
  await new LineWriter(sink).write(bytes("a\n"));
  assertEquals(sink.text, "a\n");
});

Deno.test("the start of a line shows after a pause, and another source waits for its end", async () => {
  const shown = Promise.withResolvers<void>();
  let text = "";
  const sink = {
    write: (
      data: Uint8Array,
    ) => (text += new TextDecoder().decode(data), shown.resolve(), Promise.resolve(data.length)),
  };
  const [asking, other] = [new LineWriter(sink), new LineWriter(sink)];
  await asking.write(bytes("Continue? "));
  await shown.promise;
  await Promise.all([other.write(bytes("other\n")), asking.write(bytes("Good\n"))]);
  assertEquals(text, "Continue? Good\nother\n");
});
