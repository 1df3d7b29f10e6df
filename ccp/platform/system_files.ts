import { isGranted } from "./permissions.ts";

/** Linux's /proc and /sys. What is missing or forbidden reads as empty, as Deno allows these only with --allow-all. */
export interface SystemFiles {
  read(path: string): string;
  list(path: string): string[];
}

function ifReadable<T>(path: string, read: (fs: typeof import("node:fs")) => T): T | undefined {
  // Deno keeps for ever each path that it is asked about, and those of /proc differ for each process.
  const top = path.split("/", 2).join("/");
  try {
    return isGranted({ name: "read", path: top }) ? read(process.getBuiltinModule("node:fs")) : undefined;
  } catch {
    return undefined;
  }
}

export const systemFiles: SystemFiles = {
  read: (path) => ifReadable(path, (fs) => fs.readFileSync(path, "utf8")) ?? "",
  list: (path) => ifReadable(path, (fs) => fs.readdirSync(path)) ?? [],
};
