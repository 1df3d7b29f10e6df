// Which runtime and system this is. All are functions, so that importing the library asks the runtime nothing.

export function isDeno(): boolean {
  return "Deno" in globalThis;
}

/** "linux", "darwin", "windows" and so on. */
export function osName(): string {
  if (isDeno()) return Deno.build.os;
  return process.platform === "win32" ? "windows" : process.platform;
}

/** "x64", "arm64" and so on. */
export function archName(): string {
  return process.arch;
}

export function processId(): number {
  return process.pid;
}

/** The executable of the runtime, or the compiled program. */
export function executablePath(): string {
  return isDeno() ? Deno.execPath() : process.execPath;
}

/** Whether this is an executable made by `deno compile`. */
export function isCompiled(): boolean {
  return isDeno() && Deno.build.standalone;
}
