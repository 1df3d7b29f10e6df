// One node's call, and the checks of its arguments.
import { show } from "../../kernel/mod.ts";
import type { TypedArray } from "./api.ts";
import { type ElementType, elementTypeOf } from "./elements.ts";
import { BITWISE_REDUCTIONS, NAMED_REDUCTIONS } from "./reductions.ts";
import { codeOf, type OperationName, type Signed } from "./signature.ts";
import type { Team } from "./team.ts";

/** An operation reads only the arguments that it has, and only once it has checked them. */
export interface Call extends Signed {
  readonly name: OperationName;
  readonly data: TypedArray;
  readonly into: TypedArray;
  readonly parts: readonly TypedArray[];
}

export function checkArray({ name }: Call, role: string, array: TypedArray): ElementType {
  const type = elementTypeOf(array);
  if (type !== undefined) return type;
  throw new TypeError(`Cannot ${name}: ${role} must be a typed array, not ${show(array)}`);
}

export function checkType(call: Call, role: string, array: TypedArray, type: ElementType): void {
  const { name } = checkArray(call, role, array);
  if (name !== type.name) throw new TypeError(`Cannot ${call.name}: ${role} must be of type ${type.name}, not ${name}`);
}

export function checkFit(call: Call, role: "data" | "into", type: ElementType, length: number): void {
  checkType(call, role, call[role], type);
  if (call[role].length === length) return;
  throw new RangeError(`Cannot ${call.name}: ${role} must have ${length} elements, not ${call[role].length}`);
}

/** Returns the type of all the parts. */
export function checkParts(call: Call, { size }: Team): ElementType {
  const { name, parts } = call;
  if (!Array.isArray(parts)) {
    throw new TypeError(`Cannot ${name}: parts must be an array of typed arrays, not ${show(parts)}`);
  }
  if (parts.length !== size) {
    throw new RangeError(`Cannot ${name}: there must be a part for each of ${size} nodes, not ${parts.length} parts`);
  }
  const type = checkArray(call, "parts[0]", parts[0]);
  for (let rank = 1; rank < size; rank++) checkType(call, `parts[${rank}]`, parts[rank], type);
  return type;
}

export function checkRoot({ name, root }: Call, { size, nodes }: Team): void {
  if (Number.isInteger(root) && root >= 0 && root < size) return;
  const what = nodes.every((node, rank) => node === rank) ? "node" : "rank";
  throw new RangeError(`Cannot ${name}: the root must be a ${what} from 0 to ${size - 1}, not ${show(root)}`);
}

/** Returns the type of `data`. */
export function checkReduction(call: Call): ElementType {
  const { name, reduction } = call;
  const type = checkArray(call, "data", call.data);
  if (reduction === "sum") return type;
  if (codeOf(reduction) < 0) {
    const choices = NAMED_REDUCTIONS.join(", ");
    throw new TypeError(
      `Cannot ${name}: the reduction must be a function or one of ${choices}, not ${show(reduction)}`,
    );
  }
  if (type.family === "float" && BITWISE_REDUCTIONS.includes(reduction as "and")) {
    throw new TypeError(`Cannot ${name}: "${reduction}" needs integers, not a ${type.name}`);
  }
  return type;
}
