// The ways to start PARAS. Each is a command that a user would type.
import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { OWN_CONFIG } from "../../runtime/launcher/deno_command.ts";
import { ownModuleUrl } from "../../runtime/launcher/layout.ts";
import type { Link } from "../../runtime/launcher/mod.ts";
import { outputOf, parasWords } from "../driver/command.ts";
import type { Session } from "../driver/session.ts";
import { byCommand, type System } from "../driver/team.ts";
import { mpirunFor } from "../peers/open_mpi.ts";

const PROGRAM = ownModuleUrl("apps/bench/paras/program").href;
const LOOPBACK = "127.0.0.1";

export function paras(link: Link, ...flags: string[]): System {
  return {
    name: [link, ...flags].join(" "),
    start: byCommand(({ size }) => ({ words: parasWords("run", "--link", link, "-n", `${size}`, ...flags, PROGRAM) })),
  };
}

/** A script that makes a pool, under plain `deno run`. */
export function poolOnDeno(): System {
  if (Deno.build.standalone) throw new Error("a compiled executable runs no scripts");
  const words = [Deno.execPath(), "run", "-A", "--config", OWN_CONFIG, ownModuleUrl("apps/bench/pools/member").href];
  return { name: "pool on Deno", start: byCommand(() => ({ words })) };
}

async function freePort(): Promise<number> {
  const socket = createSocket("udp4").bind(0, LOOPBACK);
  await once(socket, "listening");
  const { port } = socket.address();
  await once(socket.close(), "close");
  return port;
}

/** On udp, as ranks of Open MPI's launcher, which pins each to a core. */
export async function underMpirun(session: Session): Promise<System> {
  const mpirun = await mpirunFor(session, "udp");
  return {
    name: "udp under mpirun",
    start: byCommand(async (seating) => {
      const node = parasWords("node", "--link", "udp", "--join", `${LOOPBACK}:${await freePort()}`, PROGRAM);
      const { words, env } = mpirun(seating, node);
      return { words, env: { ...env, PARAS_SECRET: randomBytes(32).toString("hex") } };
    }),
  };
}

async function findMpiexec(): Promise<string> {
  for (const tool of ["mpiexec.mpich", "mpiexec"]) {
    if ((await outputOf({ words: [tool, "--version"] })).text.includes("HYDRA")) return tool;
  }
  throw new Error("MPICH's mpiexec is not installed (on Debian: apt install mpich)");
}

/** On the mixed link, as ranks of MPICH's launcher. */
export async function underMpiexec(session: Session): Promise<System> {
  const mpiexec = [await session.find(findMpiexec), "-launcher", "fork", "-localhost", LOOPBACK, "-hosts", LOOPBACK];
  return {
    name: "mixed under mpiexec",
    start: byCommand(({ size }) => ({ words: [...mpiexec, "-n", `${size}`, ...parasWords("node", PROGRAM)] })),
  };
}
