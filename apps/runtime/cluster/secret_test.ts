import { Buffer } from "node:buffer";
import { assertEquals } from "@std/assert";
import { readSecret } from "./secret.ts";
import { assertFails } from "./testing/failures.ts";

async function readFileOf(content: string | Uint8Array): Promise<string | undefined> {
  const secretFile = await Deno.makeTempFile();
  try {
    await Deno.writeFile(secretFile, Buffer.from(content));
    return await readSecret({ secretFile }, () => "from the environment");
  } finally {
    await Deno.remove(secretFile);
  }
}

Deno.test("line ends, a byte-order mark and UTF-16 change nothing in a secret", async () => {
  const secret = "sé same\nopen", dressed = "\ufeffse\u0301 same\r\nopen\r\n";
  const utf16 = () => Buffer.from(dressed, "utf16le");
  for (const content of [secret, `${secret}\n`, dressed, utf16(), utf16().swap16()]) {
    assertEquals(await readFileOf(content), secret);
  }
  assertEquals(await readSecret({}, () => dressed), secret);
  assertEquals(await readSecret({ secret: dressed, secretFile: "unread" }), secret);
});

Deno.test("a secret file that is missing, empty, binary or too long is refused", async () => {
  await assertFails(() => readSecret({ secretFile: "no/such/file" }), "no/such/file: there is no such file");
  await assertFails(() => readFileOf("\ufeff\r\n"), "it is empty");
  await assertFails(() => readFileOf(Uint8Array.of(0x61, 0xff, 0x80)), "it is not text");
  await assertFails(() => readFileOf(Buffer.from("sesame", "utf16le")), "it is not text");
  await assertFails(() => readFileOf("x".repeat(16_385)), "longer than 16384 bytes");
});
