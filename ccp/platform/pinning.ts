// Whether a launcher has given this rank cores of its own. A rank that may use one core cannot tell that from its own
// affinity, nor from the launcher's variables: all the ranks may be on that same core. So it looks at the others.
import type { SystemFiles } from "./system_files.ts";

/** The most processes, such as shells and npm's command, that stand between a launcher and a rank. */
const WRAPPERS_MAX = 4;

/** False if it cannot be found out. `rankCount` is that of this host. */
export function isPinnedApart(files: SystemFiles, rankCount: number): boolean {
  const own = allowedCores(files, "self");
  const rivals = ranksOf(files, rankCount).filter((id) => !allowedCores(files, id).isDisjointFrom(own));
  return rivals.length > 0 && rivals.length <= own.size;
}

/** The launcher is the nearest ancestor that has enough descendants of our own generation. */
function ranksOf(files: SystemFiles, rankCount: number): string[] {
  const ids = files.list("/proc").filter((name) => /^\d+$/.test(name));
  const parents = new Map(ids.map((id) => [id, parentOf(files, id)]));
  let ancestor = parentOf(files, "self");
  let lines = [...parents];
  for (let wrappers = 0; wrappers <= WRAPPERS_MAX && ancestor !== undefined; wrappers++) {
    const ranks = lines.filter(([, theirs]) => theirs === ancestor).map(([id]) => id);
    if (ranks.length >= rankCount) return ranks;
    ancestor = parents.get(ancestor);
    lines = lines.map(([id, theirs]) => [id, theirs && parents.get(theirs)]);
  }
  return [];
}

function parentOf(files: SystemFiles, id: string): string | undefined {
  // The command's name comes first, in brackets, and may hold anything.
  return /^.*\) \S (\d+)/s.exec(files.read(`/proc/${id}/stat`))?.[1];
}

function allowedCores(files: SystemFiles, id: string): Set<number> {
  const list = /^Cpus_allowed_list:\s*(.*)$/m.exec(files.read(`/proc/${id}/status`))?.[1] ?? "";
  const cores = new Set<number>();
  for (const [, first, last = first] of list.matchAll(/(\d+)(?:-(\d+))?/g)) {
    for (let core = Number(first); core <= Number(last); core++) cores.add(core);
  }
  return cores;
}
