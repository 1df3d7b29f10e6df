import { isGranted } from "./permissions.ts";

/** Linux's /proc and /sys. What is missing or forbidden reads as empty, as Deno allows these only with --allow-all. */
export interface SystemFiles {
  read(path: string): string;
  list(path: string): string[];
}

function ifReadable<T>(path: string, read: (fs: typeof import("node:fs")) => T): T | undefined {
  try {
    return isGranted({ name: "read", path }) ? read(process.getBuiltinModule("node:fs")) : undefined;
  } catch {
    return undefined;
  }
}

export const systemFiles: SystemFiles = {
  read: (path) => ifReadable(path, (fs) => fs.readFileSync(path, "utf8")) ?? "",
  list: (path) => ifReadable(path, (fs) => fs.readdirSync(path)) ?? [],
};
