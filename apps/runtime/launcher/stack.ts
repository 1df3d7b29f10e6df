import { IS_BUNDLED, PROGRAM_FOLDER, ROOT } from "./layout.ts";

const FRAME = /^\s+at /;
const RUNTIME_FRAME = /[ (](ext|node):|\(index \d+\)/;
const OWN_SOURCE = /^(hal|ccp|kernel|nameserver|multicast|apps\/(runtime|cli))\/(?!.*(testing\/|_test\.ts))/;
/** Deno writes URLs in stacks both ways. */
const ROOTS = [ROOT.href, decodeURIComponent(ROOT.href)];

function isOwn(frame: string): boolean {
  const path = ROOTS.map((root) => frame.split(root)[1]).find((path) => path !== undefined);
  if (path === undefined) return RUNTIME_FRAME.test(frame);
  return IS_BUNDLED ? !path.startsWith(PROGRAM_FOLDER) : OWN_SOURCE.test(path);
}

/** Leaves the frames of the user's own code, in a stack or in an inspected error. */
export function withoutOwnFrames(text: string): string {
  const [first, ...lines] = text.split("\n");
  // The last frame of an inspected error also opens the list of its properties.
  const kept = lines.map((line) => FRAME.test(line) && isOwn(line) ? (line.endsWith(" {") ? " {" : "") : `\n${line}`);
  return first + kept.join("");
}
