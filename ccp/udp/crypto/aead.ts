import type * as nodeCrypto from "node:crypto";

export const KEY_BYTES = 32;
export const TAG_BYTES = 16;

/**
 * AES-256-GCM on a datagram. Its first 12 bytes are the nonce, what follows the first 16 is encrypted, and the tag
 * comes last. `length` never counts the tag.
 */
export interface Aead {
  readonly name: string;
  /** Writes all but the first 16 bytes, which are in place, of the sealed datagram at `to`. */
  seal(key: Uint8Array, plain: Uint8Array, from: number, length: number, sealed: Uint8Array, to: number): void;
  /** Decrypts in place. If it returns false, the bytes mean nothing. */
  open(key: Uint8Array, bytes: Uint8Array, at: number, length: number): boolean;
}

/** The pulse thread is given this function as text, so it may name nothing outside itself. */
export function nodeAead({ createCipheriv, createDecipheriv }: typeof nodeCrypto): Aead {
  const CIPHER = "aes-256-gcm", NONCE_BYTES = 12, CLEAR_BYTES = 16, authTagLength = 16;
  return {
    name: "node",
    seal(key, plain, from, length, sealed, to) {
      const cipher = createCipheriv(CIPHER, key, sealed.subarray(to, to + NONCE_BYTES));
      sealed.set(cipher.update(plain.subarray(from + CLEAR_BYTES, from + length)), to + CLEAR_BYTES);
      cipher.final();
      sealed.set(cipher.getAuthTag(), to + length);
    },
    open(key, bytes, at, length) {
      const decipher = createDecipheriv(CIPHER, key, bytes.subarray(at, at + NONCE_BYTES), { authTagLength });
      decipher.setAuthTag(bytes.subarray(at + length, at + length + authTagLength));
      const plain = decipher.update(bytes.subarray(at + CLEAR_BYTES, at + length));
      try {
        decipher.final();
      } catch {
        return false;
      }
      bytes.set(plain, at + CLEAR_BYTES);
      return true;
    },
  };
}
