// What a word is, and how to read files in pieces that split none.
import { unreadable } from "./arguments.ts";

/** Letters and digits of any script, with apostrophes inside. */
export const WORD = /[\p{L}\p{M}\p{N}]+(?:['’][\p{L}\p{M}\p{N}]+)*/gu;
/** No word has one of these. Surrogates are left out, so that a cut never splits a pair. */
const GAP = /[^\p{L}\p{M}\p{N}\p{Cs}'’]/u;

export const BLOCK_BYTES = 256 * 1024;
export const WORD_LENGTH_MAX = 1_000_000;

/** Yields the text of a file or pipe of any size. Each piece ends between two words. */
export async function* readPieces(path: string): AsyncGenerator<string> {
  let unfinished = "";
  try {
    for await (const text of decode(path)) {
      let cut = text.length;
      while (cut > 0 && !GAP.test(text[cut - 1])) cut--;
      if (cut > 0) yield unfinished + text.slice(0, cut);
      unfinished = cut > 0 ? text.slice(cut) : unfinished + text;
      if (unfinished.length > WORD_LENGTH_MAX) throw new Error(`a word is over ${WORD_LENGTH_MAX} characters long`);
    }
  } catch (error) {
    throw unreadable(path, error);
  }
  yield unfinished;
}

/** UTF-16 is known by its byte-order mark, and anything else is taken as UTF-8. */
async function* decode(path: string): AsyncGenerator<string> {
  using file = await Deno.open(path);
  const buffer = new Uint8Array(BLOCK_BYTES);
  let block = await fill(file, buffer);
  const mark = block[0] << 8 | block[1];
  const decoder = new TextDecoder(mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8");
  let isDamaged = false;
  for (let isFirst = true;; isFirst = false) {
    const isLast = block.length < BLOCK_BYTES;
    const text = decoder.decode(block, { stream: !isLast });
    if (isFirst && text.includes("\0")) throw new Error("it is not UTF-8 text, nor UTF-16 with a byte-order mark");
    isDamaged ||= text.includes("\ufffd");
    yield text;
    if (isLast) break;
    block = await fill(file, buffer);
  }
  if (!isDamaged) return;
  const encoding = decoder.encoding.toUpperCase();
  console.error(`Warning: ${JSON.stringify(path)} is not all valid ${encoding}; the other bytes count as spaces`);
}

/** Short only at the end of the file, though a pipe may give one byte at a time. */
async function fill(file: Deno.FsFile, buffer: Uint8Array): Promise<Uint8Array> {
  let length = 0;
  while (length < buffer.length) {
    const bytesRead = await file.read(buffer.subarray(length));
    if (bytesRead === null) break;
    length += bytesRead;
  }
  return buffer.subarray(0, length);
}
