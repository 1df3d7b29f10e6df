// The `paras` command. See docs/cli.md.
import { main } from "./cli/mod.ts";

main();
