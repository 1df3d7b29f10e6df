// A launcher's side of PMI-1, on loopback sockets in this process.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { PmiClient } from "../pmi_client.ts";

export class MockLauncher implements AsyncDisposable {
  readonly store = new Map<string, string>();
  /** Every command heard, in order. */
  readonly commands: string[] = [];
  /** Answers in place of the mock, if it returns true. */
  intercept: (command: string, socket: Socket) => boolean = () => false;
  readonly #server = createServer((socket) => this.#serve(socket)).listen(0, "127.0.0.1");
  readonly #listening = once(this.#server, "listening");
  readonly #sockets: Socket[] = [];
  readonly #atBarrier: Socket[] = [];

  constructor(readonly rankCount: number) {
    this.store.set("PMI_process_mapping", `(vector,(0,1,${rankCount}))`);
  }

  async connect(): Promise<PmiClient> {
    await this.#listening;
    const socket = connect((this.#server.address() as AddressInfo).port, "127.0.0.1");
    this.#sockets.push(socket);
    await Promise.all([once(socket, "connect"), once(this.#server, "connection")]);
    return new PmiClient(socket);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
    await once(this.#server.close(), "close");
  }

  #serve(socket: Socket): void {
    this.#sockets.push(socket.setNoDelay());
    createInterface(socket).on("error", () => {}).on("line", (line) => {
      const { cmd, key, value } = Object.fromEntries(line.split(" ").map((word) => word.split("=")));
      this.commands.push(cmd);
      if (!this.intercept(cmd, socket)) this.#answer(socket, cmd, key, value);
    });
  }

  #answer(socket: Socket, command: string, key: string, value: string): void {
    if (command === "put") this.store.set(key, value);
    if (command === "barrier_in" && this.#atBarrier.push(socket) === this.rankCount) {
      for (const waiting of this.#atBarrier.splice(0)) waiting.write("cmd=barrier_out\n");
    }
    const reply = {
      init: "response_to_init pmi_version=1 pmi_subversion=1 rc=0",
      get_my_kvsname: "my_kvsname kvsname=job",
      put: "put_result rc=0 msg=success",
      get: `get_result ${this.store.has(key) ? `rc=0 value=${this.store.get(key)}` : "rc=-1 value=unknown"}`,
      finalize: "finalize_ack",
    }[command];
    if (reply !== undefined) socket.write(`cmd=${reply}\n`);
  }
}
