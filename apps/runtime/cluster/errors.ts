import { grantingFlag, isGranted, type Permission } from "../../../ccp/platform/mod.ts";
import { ParasError } from "../../../kernel/mod.ts";

export function bootFailed(message: string): ParasError {
  return new ParasError("boot-failed", message);
}

/** Never prompts: under a launcher nobody is there to answer. */
export function requirePermission(permission: Permission, action: string): void {
  if (!isGranted(permission)) throw new ParasError("denied", `Cannot ${action}: run with ${grantingFlag(permission)}`);
}

/** Text from outside, as part of a one-line message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}
