import { createHmac } from "node:crypto";

export type Secret = string | Uint8Array;

/** HMAC-SHA-256 of the parts, end to end. Each use begins with a label of its own. */
export function hmac(key: Secret, ...parts: (string | Uint8Array)[]): Uint8Array {
  const mac = createHmac("sha256", key);
  for (const part of parts) mac.update(part);
  return mac.digest();
}

/**
 * The 64-bit tokens of one run of a machine. They follow from the secret and node 0's nonce for that run, so any two
 * nodes that have joined can prove themselves to each other with their first datagram.
 */
export class MachineKeys {
  readonly #key: Uint8Array;

  constructor(secret: Secret, machineNonce: Uint8Array) {
    this.#key = hmac(secret, "paras machine", machineNonce);
  }

  token(from: number, to: number): Int32Array {
    return this.#derive(`token ${from} ${to}`);
  }

  probeKey(node: number): Int32Array {
    return this.#derive(`probe ${node}`);
  }

  #derive(label: string): Int32Array {
    const mac = hmac(this.#key, label);
    const view = new DataView(mac.buffer, mac.byteOffset);
    return Int32Array.of(view.getInt32(0, true), view.getInt32(4, true));
  }
}
