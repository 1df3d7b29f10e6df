import type { Link } from "../../mod.ts";

/** A step for each link, all at once, as most of the time goes in starting processes. */
export function scenario(name: string, links: readonly Link[], fn: (link: Link) => Promise<void>): void {
  Deno.test(`scenario: ${name}`, { ignore: Deno.build.os !== "linux" }, async (t) => {
    const unsanitized = { sanitizeOps: false, sanitizeResources: false, sanitizeExit: false };
    await Promise.all(links.map((link) => t.step({ name: link, fn: () => fn(link), ...unsanitized })));
  });
}
