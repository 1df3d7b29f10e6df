import { assertEquals, assertLessOrEqual } from "@std/assert";
import { TraceRecorder } from "./recorder.ts";

function recordBytes(recorder: TraceRecorder): number {
  const { texts, lateWaits, ...columns } = recorder.dump();
  const arrays = Object.values(columns).filter(ArrayBuffer.isView) as Uint8Array[];
  return arrays.reduce((sum, { byteLength }) => sum + byteLength, JSON.stringify([texts, lateWaits]).length);
}

Deno.test("a full record counts what it drops and grows no more", () => {
  const recorder = new TraceRecorder(0, 1000);
  const addFour = (index: number) => {
    recorder.waitEnded(recorder.waitBegan(`locate "${index}"`), "done");
    recorder.sent("rpc", 1, 0, index, 8, `name port "${index}"`);
    recorder.named(index, `name ${index}`, 0);
    recorder.interrupted();
  };
  for (let index = 0; index < 250; index++) addFour(index);
  const fullBytes = recordBytes(recorder);
  assertEquals(recorder.dump().dropped, 0);
  for (let index = 250; index < 2500; index++) addFour(index);
  assertEquals(recorder.dump().dropped, 9000);
  assertEquals(recordBytes(recorder), fullBytes);
});

Deno.test("the rows of the largest record take less than 8 MiB", () => {
  const recorder = new TraceRecorder(0, 1);
  for (let index = 0; index < 300_000; index++) recorder.interrupted();
  assertEquals(recorder.dump().dropped, 50_000);
  assertLessOrEqual(recordBytes(recorder), 8 * 2 ** 20);
});
