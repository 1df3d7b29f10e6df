// The CPU that a node uses when it has little or nothing to do.
import { delay } from "@std/async";
import type { Probe } from "../driver/case.ts";
import { countTicks, stolenPercent } from "../driver/host.ts";
import { Teams } from "../driver/team.ts";
import { jobOf, Trial } from "../driver/trial.ts";
import { figureOf, type Heading, judge, type Measure } from "../output/report.ts";
import { paras } from "../paras/systems.ts";

/** A node that has just been busy is the one most likely to go on polling. */
const BUSY_MS = 200;
/** For V8's compiler threads to finish. */
const SETTLE_MS = 200;
const WATCH_MS = 2500;
const MESSAGE_BYTES = 8;

const SHARE = { unit: "% of a core", better: "lower" } as const;
const STATES: readonly [Heading, limit: number][] = [
  [{ id: "idle", title: "CPU of an idle node", ...SHARE }, 1],
  [{ id: "trickle", title: "CPU at 10 messages a second", ...SHARE }, 3],
];

export const IDLE: Probe = {
  id: "idle",
  async run(session) {
    const links = session.linksFor(IDLE);
    await using teams = new Teams(session.signal);
    const started = await Promise.all(links.map((link) => teams.start(paras(link), { size: 2 })));
    for (const team of started) await new Trial(team, { kind: "round-trip", bytes: MESSAGE_BYTES }).warmUp(BUSY_MS);
    await delay(SETTLE_MS);
    const measures: Measure[] = [];
    for (const [heading, limit] of STATES) {
      const ticksSince = countTicks();
      const job = jobOf(heading.id, { bytes: MESSAGE_BYTES, count: WATCH_MS });
      // Each team has processes of its own, so all are watched at once. Node 1 is the receiver.
      const percents = await Promise.all(started.map(async (team) => 100 * (await team.runAll(job))[1][0]));
      const shared = { label: "", peers: [], stolenPercent: stolenPercent([ticksSince()]) };
      const rows = percents.map((percent, i) => (
        { ...shared, link: links[i], ...figureOf([percent]), target: judge(heading, percent, limit) }
      ));
      measures.push({ ...heading, rows });
    }
    return measures;
  },
};
