// Makes garbage that lives just long enough for V8 to grow its young generation, and prints that one's size in MiB.
import { getHeapSpaceStatistics } from "node:v8";

export default function (): void {
  const recent = new Array<number[]>(100_000);
  for (let i = 0; i < 3_000_000; i++) recent[i % recent.length] = [i];
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space")!;
  console.log(JSON.stringify(young.space_size / 2 ** 20));
}
