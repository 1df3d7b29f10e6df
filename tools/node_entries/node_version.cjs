// It comes before the library, in syntax that any Node.js can read. From 22.12 on, `require` can load an ES module.
const version = globalThis.process.versions.node;
const [major, minor] = version.split(".").map(Number);
if (major < 22 || (major === 22 && minor < 12)) {
  const error = new Error(`The library "paras" needs Node.js 22.12 or later, or Deno, and this is Node.js ${version}`);
  error.stack = `Error: ${error.message}`;
  throw error;
}
