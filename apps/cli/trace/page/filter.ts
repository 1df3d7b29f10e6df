// The filter box: words that must all be there, `-word` that must not, and `node:1,4-6`.
import type { Mark } from "./marks.ts";
import { searchText } from "./wording.ts";

export type Filter = (mark: Mark) => boolean;

const NODES_TERM = /^node:([\d,-]*)$/;

export function parseFilter(query: string): Filter {
  const terms = query.toLowerCase().split(/\s+/).filter(Boolean).map((term): Filter => {
    if (term.length === 1 || !term.startsWith("-")) return parseTerm(term);
    const excluded = parseTerm(term.slice(1));
    return (mark) => !excluded(mark);
  });
  return (mark) => terms.every((term) => term(mark));
}

/** The query with only this node chosen, or with no node chosen if it already was. */
export function toggleNode(query: string, node: number): string {
  const terms = query.split(/\s+/).filter(Boolean);
  const others = terms.filter((term) => !NODES_TERM.test(term));
  return (terms.includes(`node:${node}`) ? others : [`node:${node}`, ...others]).join(" ");
}

function parseTerm(term: string): Filter {
  const list = NODES_TERM.exec(term)?.[1];
  if (list === undefined) return (mark) => searchText(mark).includes(term);
  // A list that is still being typed matches all that it might become.
  const ranges = list.split(",").filter((range, index) => range !== "" || index === 0).map((range) => {
    const [first, last = first] = range.split("-");
    return [Number(first), last === "" ? Infinity : Number(last)];
  });
  const has = (node: number): boolean => ranges.some(([first, last]) => first <= node && node <= last);
  return ({ from, to }) => has(from) || has(to);
}
