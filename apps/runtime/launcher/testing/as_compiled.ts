// Preloaded, it makes Deno say of itself what an executable of `deno compile` does.
Object.defineProperty(Deno, "build", { value: { ...Deno.build, standalone: true } });
