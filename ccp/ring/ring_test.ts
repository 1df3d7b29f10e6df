import { joiningMembers, type OpenMachine, testConformance, testOpenConformance } from "../../hal/conformance.ts";
import { createShmMachine, openShm } from "./shm.ts";
import { admitRingNode, createRingMemory, openRing } from "./threads.ts";

const ON_LINUX = { ignore: Deno.build.os !== "linux" };

const nodes = (count: number) => Array.from({ length: count }, (_, node) => node);

function ring(firstCount: number, singleCopy: boolean): OpenMachine {
  return (nodeCount) => {
    const memory = createRingMemory(nodeCount, { firstCount });
    return nodes(nodeCount).map((node) => openRing(memory, node, singleCopy));
  };
}

testConformance("ring without FFI, its counters passing 2^31", ring(2 ** 31 - 50, false));
testConformance("ring, its counters passing 2^32", ring(2 ** 32 - 50, true));

testOpenConformance("ring", (capacity) => {
  const memory = createRingMemory(capacity, { isOpen: true }), members = joiningMembers();
  return {
    owner: openRing(memory, 0),
    join() {
      const member = members.next().value;
      admitRingNode(memory, member);
      return openRing(memory, member);
    },
  };
});

testConformance("shm", (nodeCount) => {
  const machine = createShmMachine(nodeCount);
  const hals = nodes(nodeCount).map((node) => openShm(machine.address, node));
  machine.close();
  return hals;
}, ON_LINUX);

testOpenConformance("shm", (capacity) => {
  const machine = createShmMachine(capacity, { isOpen: true }), members = joiningMembers();
  return {
    owner: openShm(machine, 0),
    join() {
      const member = members.next().value;
      machine.board.admit(member);
      return openShm(machine.address, member);
    },
    close: () => machine.close(),
  };
}, ON_LINUX);
