// A client of the Chrome DevTools protocol, as every debugger is.

// deno-lint-ignore no-explicit-any
type Json = any;

export class InspectorClient implements Disposable {
  readonly #socket: WebSocket;
  /** Answers by their id, and the first event of each name. */
  readonly #messages = new Map<number | string, PromiseWithResolvers<Json>>();
  #lastId = 0;

  static async connect(url: string): Promise<InspectorClient> {
    const socket = new WebSocket(url);
    await new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));
    return new InspectorClient(socket);
  }

  private constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.onmessage = ({ data }) => {
      const { id, method, result, params, error } = JSON.parse(data);
      if (error === undefined) this.#slot(id ?? method).resolve(result ?? params);
      else this.#slot(id).reject(new Error(error.message));
    };
  }

  call(method: string, params: object = {}): Promise<Json> {
    this.#socket.send(JSON.stringify({ id: ++this.#lastId, method, params }));
    return this.#slot(this.#lastId).promise;
  }

  event(name: string): Promise<Json> {
    return this.#slot(name).promise;
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }

  #slot(key: number | string): PromiseWithResolvers<Json> {
    if (!this.#messages.has(key)) this.#messages.set(key, Promise.withResolvers());
    return this.#messages.get(key)!;
  }
}
