export { type NodeTrace, TraceRecorder } from "../../runtime/tracing/recorder.ts";
export { checkTracePath, writeTrace } from "./write.ts";
