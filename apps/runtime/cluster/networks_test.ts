import { assertEquals } from "@std/assert";
import { chooseAddress } from "./networks.ts";

const BRIDGE = "172.17.0.1/16";

Deno.test("the address on the subnet that the most other hosts share is chosen", () => {
  const own = ["192.168.5.1/24", "10.0.0.1/24"];
  assertEquals(chooseAddress(own, [own, ["192.168.5.2/24", "10.0.0.2/24"], ["10.0.0.3/24"]]), "10.0.0.1");
  assertEquals(chooseAddress([...own, "fd00::1/64"], [["fd00::2/64"]]), "fd00::1");
});

Deno.test("an address that another host has too is never chosen", () => {
  assertEquals(chooseAddress([BRIDGE, "10.0.0.1/24"], [[BRIDGE, "10.0.1.2/24"]]), "10.0.0.1");
  assertEquals(chooseAddress([BRIDGE], [[BRIDGE, "10.0.1.2/24"]]), undefined);
});

Deno.test("loopback is chosen only if every rank has the same addresses", () => {
  assertEquals(chooseAddress(["10.0.0.1/24"], [["10.0.0.1/24"]]), "127.0.0.1");
  assertEquals(chooseAddress([], [["10.0.0.2/24"]]), undefined);
});

Deno.test("what is not an address in a rank's list is passed over", () => {
  assertEquals(chooseAddress(["10.1.0.1/24", "10.0.0.1/24"], [["", "/", "x/y", "10.0.0.2/999"]]), "10.0.0.1");
});
