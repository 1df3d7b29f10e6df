import { assertEquals } from "@std/assert";
import { Queue } from "./queue.ts";

Deno.test("a queue keeps its order when it grows while wrapped round, and after it has given its array back", () => {
  const queue = new Queue<number>();
  let pushed = 0, shifted = 0;
  for (const [pushes, shifts] of [[6, 5], [20, 3], [3000, 3018], [9, 9]]) {
    for (let i = 0; i < pushes; i++) queue.push(pushed++);
    for (let i = 0; i < shifts; i++) assertEquals([queue.first, queue.shift()], [shifted, shifted++]);
    assertEquals(queue.size, pushed - shifted);
  }
  assertEquals([queue.first, queue.shift()], [undefined, undefined]);
});
