// Launches the test program on the link that is named first, with a node for each further argument.
import { launch, type Link } from "../mod.ts";

const [link, ...args] = Deno.args;
const results = launch(new URL("./program.ts", import.meta.url), { link: link as Link, nodes: args.length, args });
console.log(await results.then(JSON.stringify, (error) => `${error.code}: ${error.message}`));
