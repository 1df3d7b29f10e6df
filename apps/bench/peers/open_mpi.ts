// Finds Open MPI, compiles our C programs with it, and starts them over shared memory or TCP.
import { join } from "node:path";
import type { Link } from "../../runtime/launcher/mod.ts";
import { type Command, outputOf, succeed } from "../driver/command.ts";
import type { Session } from "../driver/session.ts";
import { byCommand, type Seating, type System } from "../driver/team.ts";
import HEAT_SOURCE from "./heat.c" with { type: "text" };
import MEMBER_SOURCE from "./open_mpi.c" with { type: "text" };

export const OPEN_MPI = "Open MPI";
const LOOPBACK = "127.0.0.0/8";

/** On Debian the plain name may be MPICH's, so the tool must say that it is Open MPI's. */
async function findTool(name: string, flag: string, { versions }: Session): Promise<string> {
  for (const tool of [`${name}.openmpi`, name]) {
    const version = /(?:Open MPI|OpenRTE)\)? ([\d.]+)/.exec((await outputOf({ words: [tool, flag] })).text)?.[1];
    if (version === undefined) continue;
    versions.openMpi = version;
    return tool;
  }
  throw new Error("it is not installed (on Debian: apt install openmpi-bin libopenmpi-dev)");
}

const findMpirun = (session: Session) => findTool("mpirun", "--version", session);
const findMpicc = (session: Session) => findTool("mpicc", "--showme:version", session);

async function compile(session: Session, name: string, source: string): Promise<string> {
  const program = join(session.folder, name);
  const mpicc = await session.find(findMpicc);
  await Deno.writeTextFile(`${program}.c`, source);
  // V8 fuses no multiplication with an addition, and both sides are to do the same work.
  const words = [mpicc, "-O3", "-ffp-contract=off", "-o", program, `${program}.c`, "-lm"];
  await succeed({ words, env: { TMPDIR: session.folder } });
  return program;
}

const compileMember = (session: Session) => compile(session, "member", MEMBER_SOURCE);
const compileHeat = (session: Session) => compile(session, "heat", HEAT_SOURCE);

/** Open MPI runs over TCP beside udp, and over shared memory beside any other link. */
export const transportFor = (link: string): string => link === "udp" ? "TCP" : "shm";

export type Mpirun = (seating: Seating, words: readonly string[]) => Command;

/** Makes commands that start ranks on this host, where they talk only over loopback. */
export async function mpirunFor(session: Session, link: Link): Promise<Mpirun> {
  const mpirun = await session.find(findMpirun);
  const env = {
    OMPI_ALLOW_RUN_AS_ROOT: "1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1",
    OMPI_MCA_pml: "ob1",
    OMPI_MCA_btl: transportFor(link) === "TCP" ? "self,tcp" : "self,vader",
    OMPI_MCA_btl_tcp_if_include: LOOPBACK,
    OMPI_MCA_oob_tcp_if_include: LOOPBACK,
    TMPDIR: session.folder,
  };
  return ({ size, cpus }, words) => {
    // Told the true number of cores, Open MPI binds ranks when they fit and has them yield when they do not.
    const host = `localhost:${cpus?.length ?? navigator.hardwareConcurrency}`;
    return { words: [mpirun, "-n", String(size), "--host", host, "--oversubscribe", ...words], env };
  };
}

export async function openMpi(session: Session, link: Link): Promise<System> {
  const [mpirun, member] = await Promise.all([mpirunFor(session, link), session.find(compileMember)]);
  const start = byCommand((seating) => mpirun(seating, [member]));
  return { name: `${OPEN_MPI} ${transportFor(link)}`, isNative: true, start };
}

export async function heatInC(session: Session, link: Link, size: number, args: string[]): Promise<Command> {
  const [mpirun, heat] = await Promise.all([mpirunFor(session, link), session.find(compileHeat)]);
  return mpirun({ size }, [heat, ...args]);
}
