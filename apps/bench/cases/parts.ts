// What the lists of cases have in common.
import type { Rival, Size } from "../driver/case.ts";
import { showBytes } from "../output/report.ts";

export const MICROSECONDS = { unit: "µs", better: "lower" } as const;
export const GIGABYTES_PER_SECOND = { unit: "GB/s", better: "higher" } as const;

/** For a step that carries the bytes there and back. */
export const thereAndBack = (stepUs: number, bytes: number): number => 2 * bytes / stepUs / 1000;

export const inBytes = (...sizes: number[]): Size[] => sizes.map((bytes) => ({ label: showBytes(bytes), bytes }));

/** Limits by the label of a size: one for the links that share memory, and one for udp. */
export function limitsBySize(limits: Record<string, [memory: number, udp: number]>): Rival["limit"] {
  return (link, { label }) => limits[label]?.[link === "udp" ? 1 : 0];
}
