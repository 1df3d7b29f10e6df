// Has every system do a few steps of each of its cases, and then gives it a payload that it must refuse. Prints what
// happened as JSON. It is a script because under `deno test` each worker would be type-checked anew.
import { SERVICE_CASES } from "../cases/libraries.ts";
import { SPEED_CASES } from "../cases/speed.ts";
import { Session } from "../driver/session.ts";
import { type System, Teams } from "../driver/team.ts";
import { jobOf } from "../driver/trial.ts";
import { paras } from "../paras/systems.ts";
import { OPEN_MPI, openMpi } from "../peers/open_mpi.ts";
import { comlink, POST_MESSAGE } from "../peers/workers.ts";

export interface Outcome {
  readonly missing?: string;
  readonly slices: { kind: string; readings: number[] }[];
  readonly refusal?: string;
}

async function exercise(system: System, peer?: string): Promise<Outcome> {
  await using teams = new Teams(session.signal);
  const team = await teams.start(system, { size: 2 });
  const slices: Outcome["slices"] = [];
  const run = async (kind: string, bytes = 0, way?: string): Promise<void> => {
    const [readings] = await team.runAll(jobOf(kind, { way, bytes, count: 3, iterations: 100 }));
    slices.push({ kind, readings: [...readings] });
  };
  for (const { id, work, sizes = [{ bytes: 0 }], rivals } of [...SPEED_CASES, ...SERVICE_CASES]) {
    if (work?.fixedSteps || (peer !== undefined && !rivals.some(({ name }) => name === peer))) continue;
    for (const { bytes = 0 } of sizes.slice(0, 2)) {
      for (const way of system.ways?.(bytes) ?? [undefined]) await run(work?.kind ?? id, bytes, way);
    }
  }
  if (peer === "Comlink") return { slices };
  if (peer === undefined) {
    await run("token");
    for (const kind of ["queued", "waiting"]) await run(kind, 64, "500");
  }
  // Member 1 expects another payload than member 0 sends.
  const job = jobOf("round-trip", { bytes: 64, count: 3 });
  const refusal = await team.run([job, { ...job, seed: job.seed + 1 }]).then(() => "none", (error) => error.message);
  return { slices, refusal };
}

const missing = ({ message }: Error): Outcome => ({ missing: message, slices: [] });

const folder = await Deno.makeTempDir();
const session = new Session({
  links: undefined,
  rounds: 1,
  folder,
  signal: new AbortController().signal,
  progress() {},
});
try {
  const [ring, postMessage, Comlink, inC] = await Promise.all([
    exercise(paras("ring")),
    exercise(POST_MESSAGE, POST_MESSAGE.name),
    comlink().then((system) => exercise(system, system.name), missing),
    openMpi(session, "shm").then((system) => exercise(system, OPEN_MPI), missing),
  ]);
  console.log(JSON.stringify({ ring, postMessage, Comlink, "Open MPI shm": inC }));
} finally {
  await Deno.remove(folder, { recursive: true });
}
