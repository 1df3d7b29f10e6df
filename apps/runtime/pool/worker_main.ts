// The program of a pool's worker: it serves the user's module until its kernel is closed.
import type { Kernel } from "../../../kernel/mod.ts";
import { serve } from "../services/mod.ts";

export default async function (kernel: Kernel, [module, name, concurrency]: string[]): Promise<void> {
  const service = await serve(kernel, name, await import(module), { concurrency: Number(concurrency) });
  await service.closed;
}
