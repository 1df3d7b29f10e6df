// `node launcher.js LINK NODES PORT TOKEN` starts a team on Node.js, where there is no `paras` command.
import process from "node:process";
import { ownModuleUrl } from "../../runtime/launcher/layout.ts";
import { launch, type Link } from "../../runtime/launcher/mod.ts";

const [link, nodes, ...args] = process.argv.slice(2);
await launch(ownModuleUrl("apps/bench/paras/program"), { link: link as Link, nodes: Number(nodes), args });
