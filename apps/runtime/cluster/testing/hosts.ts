// Three hosts on one Ethernet, made of network namespaces. A namespace has no name, and lives only as long as the
// process that holds it, which ends with its stdin: runs cannot collide, and even a killed one leaves nothing.
import { Buffer } from "node:buffer";
import { assertEquals, assertStringIncludes } from "@std/assert";
import { obstacleTo, run, start } from "./processes.ts";

export const ADDRESSES = ["10.77.0.1", "10.77.0.2", "10.77.0.3"];
/** The first host's name. As on Debian, it is a loopback address on that host itself. */
export const FIRST_HOST = "head";

export function obstacleToHosts(): string | undefined {
  if (Deno.uid() !== 0) return "network namespaces need root";
  return obstacleTo(["ip", "-V"]) ?? obstacleTo(["nft", "-v"]) ?? obstacleTo(["unshare", "--net", "--mount", "true"]);
}

export class Hosts implements AsyncDisposable {
  readonly #folder = Deno.makeTempDirSync({ prefix: "paras-hosts-" });
  readonly #holders = ADDRESSES.map(() => start(["unshare", "--net", "--mount", "sh", "-c", "echo; exec cat"]));
  /** Stands in for rsh: `rsh ADDRESS COMMAND...` runs the command on that host. */
  readonly #remoteShell = `${this.#folder}/rsh`;

  /** The rules of each host's input chain can count in `dropped`. Fragments are dropped, and count in `fragments`. */
  async connect(): Promise<void> {
    for (const { stdout } of this.#holders) {
      const reader = stdout.getReader();
      assertEquals((await reader.read()).done, false, "unshare ended");
      await reader.cancel();
    }
    const cables = [1, 2].map((host) => `
      ip link add to${host} mtu 1500 gso_max_segs 1 type veth peer eth0 mtu 1500 netns ${this.#holders[host].pid}
      ip link set to${host} master eth0 up`);
    // Every host also has the same address on a container bridge, which comes first and leads nowhere.
    const decoy = "ip link add decoy type bridge; ip address add 172.17.0.1/16 dev decoy; ip link set decoy up";
    await this.#shell(0, `${decoy}; ip link add eth0 mtu 1500 type bridge ${cables.join("")}`);
    await Promise.all(ADDRESSES.map((address, host) =>
      this.#shell(
        host,
        `
        ${host === 0 ? "" : decoy}
        ip address add ${address}/24 dev eth0
        # One segment at a time, or a virtual cable would carry a whole batch of datagrams as one frame.
        ip link set eth0 gso_max_segs 1 up
        ip link set lo up
        printf '127.0.0.1 localhost\\n${host === 0 ? "127.0.1.1" : ADDRESSES[0]} ${FIRST_HOST}\\n' > "$0/hosts${host}"
        mount --bind "$0/hosts${host}" /etc/hosts
        nft 'table ip test {
          counter dropped {}
          counter fragments {}
          chain input { type filter hook input priority 0; }
          chain early { type filter hook prerouting priority -450; ip frag-off & 0x3fff != 0 counter name fragments drop; }
        }'`,
      )
    ));
    const cases = ADDRESSES.map((address, host) => `${address}) shift; exec ${this.on(host).join(" ")} sh -c "$*";;`);
    await Deno.writeTextFile(this.#remoteShell, `#!/bin/sh\ncase $1 in ${cases.join("\n")} esac\n`, { mode: 0o700 });
  }

  /** What to put before a command to run it on a host. */
  on(host: number): string[] {
    return ["nsenter", "--net", "--mount", "--wd", "--target", `${this.#holders[host].pid}`];
  }

  /** Makes a host drop the incoming packets that match an nftables expression, in place of those it dropped before. */
  async drop(host: number, match: string): Promise<void> {
    const rule = `add rule ip test input ${match} counter name dropped drop`;
    await this.#shell(host, `nft 'flush chain ip test input; ${rule}'`);
  }

  async count(host: number, counter: "dropped" | "fragments"): Promise<number> {
    return Number(/packets (\d+)/.exec(await this.#shell(host, `nft list counter ip test ${counter}`))![1]);
  }

  /** Resolves with the UDP traffic on a host's cable while `during` ran, as the bytes of a pcap file. */
  async capture(host: number, during: () => Promise<void>): Promise<Buffer> {
    const options = ["-i", "eth0", "-n", "-Z", "root", "--immediate-mode", "-U", "-w", "-"];
    const tcpdump = start([...this.on(host), "tcpdump", ...options, "udp"]);
    const captured = tcpdump.stdout.bytes();
    try {
      let said = "";
      for await (const chunk of tcpdump.stderr.values({ preventCancel: true })) {
        if ((said += new TextDecoder().decode(chunk)).includes("listening on")) break;
      }
      assertStringIncludes(said, "listening on");
      await during();
    } finally {
      tcpdump.kill("SIGINT");
      await Promise.all([tcpdump.stdin.close(), tcpdump.stderr.text(), tcpdump.status]);
    }
    return Buffer.from(await captured);
  }

  /** MPICH's launcher, to be run on the first host. `hostList` is as for its flag -hosts. */
  mpiexec(hostList: string, rankCount: number): string[] {
    const launcher = ["mpiexec.mpich", "-launcher", "rsh", "-launcher-exec", this.#remoteShell];
    return [...this.on(0), ...launcher, "-localhost", ADDRESSES[0], "-hosts", hostList, "-n", `${rankCount}`];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const holder of this.#holders) {
      await Promise.all([holder.stdin.close(), holder.stderr.cancel(), holder.status]);
    }
    await Deno.remove(this.#folder, { recursive: true });
  }

  /** The script finds a scratch folder in $0. */
  async #shell(host: number, script: string): Promise<string> {
    const { code, stdout, stderr } = await run([...this.on(host), "sh", "-ec", script, this.#folder]);
    assertEquals(code, 0, stderr);
    return stdout;
  }
}
