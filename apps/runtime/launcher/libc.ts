/** The same in a launcher and its nodes, as they have the same permissions. Never prompts. */
export function hasLibc(): boolean {
  const { state, partial } = Deno.permissions.querySync({ name: "ffi" });
  return Deno.build.os === "linux" && state === "granted" && !partial;
}

/** Lends some functions of Linux's C library. Does nothing where they cannot be had. */
export function withLibc<const S extends Deno.ForeignLibraryInterface, T>(
  symbols: S,
  use: (libc: Deno.DynamicLibrary<S>["symbols"]) => T,
): T | undefined {
  if (!hasLibc()) return undefined;
  const library = Deno.dlopen("libc.so.6", symbols);
  try {
    return use(library.symbols);
  } finally {
    library.close();
  }
}
