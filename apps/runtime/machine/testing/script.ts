// A user's program around `start`. Its first argument says what to do.
import { type Link, start } from "../../../../mod.ts";
import { ask, PROGRAM, spawnServer } from "./tools.ts";

const [task, argument] = Deno.args;

if (task === "idle") {
  const machine = await start({ link: argument as Link });
  console.log(await (await machine.spawn(PROGRAM, { args: ["sleep", "50"] })).result);
  const { child, port } = await spawnServer(machine, "echo", { background: true });
  child.result.then(() => console.log("the server has ended"));
  console.log(await ask(machine.kernel, port, "done"));
} else {
  const machine = await start({ name: argument });
  await spawnServer(machine, "echo");
  console.log("ready");
  await machine.kernel.createPort().blockReceive();
}
