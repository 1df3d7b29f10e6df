// Launches program.ts on the link that its first argument names, and prints the results or the failure.
import process from "node:process";
import { launch, type Link } from "paras";

const [link, ...args] = process.argv.slice(2);
console.log(await launch("program.ts", { nodes: 2, link: link as Link, args }).then((all) => all.join("; "), String));
