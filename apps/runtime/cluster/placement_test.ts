import { assertEquals } from "@std/assert";
import type { BootOptions } from "./options.ts";
import { place } from "./placement.ts";
import { assertFails } from "./testing/failures.ts";

const BATCH = { SLURM_PROCID: "0", SLURM_NTASKS: "8" };
const SRUN = { ...BATCH, SLURM_PROCID: "5", SLURM_STEP_NUM_TASKS: "6", SLURM_STEP_NUM_NODES: "2" };
const PMI = { PMI_RANK: "2", PMI_SIZE: "4", PMI_FD: "6" };
const MPIRUN = { OMPI_COMM_WORLD_RANK: "1", OMPI_COMM_WORLD_SIZE: "3", OMPI_COMM_WORLD_LOCAL_SIZE: "3" };

const placeIn = (variables: Record<string, string>, options: BootOptions = {}) =>
  place(options, (name) => variables[name]);

Deno.test("a process that no launcher started is one node, in a batch script too", () => {
  for (const variables of [{}, BATCH]) assertEquals(placeIn(variables), { nodeId: 0, nodeCount: 1 });
});

Deno.test("the innermost launcher gives the rank and size", () => {
  assertEquals(placeIn(SRUN), { nodeId: 5, nodeCount: 6, isOneHost: false });
  assertEquals(placeIn({ ...SRUN, ...PMI }), { nodeId: 2, nodeCount: 4, pmiFd: 6 });
  assertEquals(placeIn({ ...SRUN, ...PMI, ...MPIRUN }), { nodeId: 1, nodeCount: 3, isOneHost: true });
});

Deno.test("an id and a count together override a launcher, and one alone must agree with it", async () => {
  assertEquals(placeIn(PMI, { nodeId: 0, nodeCount: 2 }), { nodeId: 0, nodeCount: 2 });
  assertEquals(placeIn(PMI, { nodeCount: 4 }), placeIn(PMI));
  await assertFails(() => placeIn(PMI, { nodeCount: 3 }), "the node count is given as 3, but the launcher says 4");
  await assertFails(() => placeIn(PMI, { nodeId: 0 }), "the node id is given as 0, but the launcher says 2");
});

Deno.test("half a description is an error, and not a machine of one node", async () => {
  await assertFails(() => placeIn({}, { nodeCount: 2 }), "give --id (nodeId)");
  await assertFails(() => placeIn({}, { nodeId: 0 }), "give -n (nodeCount)");
  await assertFails(() => placeIn({}, { join: "localhost:7000" }), "give --id (nodeId) and -n (nodeCount)");
  await assertFails(() => placeIn({ PMI_PORT: "localhost:7000", PMI_ID: "0" }), "without -pmi-port");
});

Deno.test("a launcher's variable that is out of range is named", async () => {
  for (const [name, value] of [["PMI_RANK", "4"], ["PMI_RANK", "1\n"], ["PMI_SIZE", "1025"], ["PMI_FD", "1"]]) {
    await assertFails(() => placeIn({ ...PMI, [name]: value }), `${name} must be an integer from`);
  }
});
