import { joiningMembers, testConformance, testOpenConformance } from "../hal/conformance.ts";
import { openLoopback, startLoopback } from "./loopback.ts";

testConformance("loopback", openLoopback);

testOpenConformance("loopback", (capacity) => {
  const admit = startLoopback(capacity), members = joiningMembers();
  return { owner: admit(0), join: () => admit(members.next().value) };
});
