// One of as many ranks as its argument says. For each line of input, it prints whether its cores are shared.
import { hostCores } from "../cores.ts";

const cores = hostCores({ nodesOnHost: () => Number(Deno.args[0]), isRank: true });
console.log("ready");
for await (const _ of Deno.stdin.readable) console.log(cores.areShared, typeof cores.yieldCore);
