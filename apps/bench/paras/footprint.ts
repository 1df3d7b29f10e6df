/**
 * This process's resident bytes and, on Linux, those that are not pages of files. Those are mostly Deno's executable,
 * which all its processes share. A bare process runs this function's text, so it refers to nothing outside itself.
 */
export function footprint(): number[] {
  const { rss } = Deno.memoryUsage();
  if (Deno.build.os !== "linux") return [rss];
  return [rss, rss - 1024 * Number(/RssFile:\s*(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))![1])];
}
