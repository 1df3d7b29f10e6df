import "./node_version.cjs";
export * from "./mod.js";
