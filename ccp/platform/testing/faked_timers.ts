// Fakes the timers in the way and at the moment that its arguments name, and prints what the clock still does.
import process from "node:process";
import { mock } from "node:test";

const [way, moment] = process.argv.slice(2);
const NAMES = ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "setImmediate", "clearImmediate"];

/** Gives the means to reset them. Replacing the globals is the way of FakeTime, Sinon and Vitest. */
function fake(): () => void {
  if (way === "mock") return (mock.timers.enable(), () => mock.timers.reset());
  const real = Object.fromEntries(NAMES.map((name) => [name, Reflect.get(globalThis, name)]));
  for (const name of NAMES) Reflect.set(globalThis, name, () => 1);
  return () => Object.assign(globalThis, real);
}

let reset = moment === "before" ? fake() : undefined;
const { backgroundTimer, holdEventLoop, hostClock } = await import("../clock.ts");
const armedEarlier = hostClock.after(1, () => console.log("cancelled, and fired"));
const held = holdEventLoop();
reset ??= fake();
armedEarlier.cancel();
held.cancel();

async function exercise(): Promise<void> {
  const beganMs = hostClock.nowMs();
  let isDue = false;
  hostClock.after(5, () => isDue = true);
  while (!isDue) await new Promise<void>((resolve) => hostClock.nextTurn(resolve));
  await new Promise<void>((resolve) => hostClock.after(5, resolve));
  console.log(hostClock.nowMs() - beganMs >= 10);
  // Neither may keep the process alive.
  hostClock.after(1e9, () => {}).cancel();
  backgroundTimer(1e9, () => {});
}

await exercise();
reset();
await exercise();
