export { type Client, connect } from "./client.ts";
export { serve, type ServeOptions, type Service } from "./server.ts";
