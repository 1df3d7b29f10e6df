/** The real `Deno.exit`. In a thread that runs a node, that name stands for the failure of the node. */
export const exit: (code: number) => never = Deno.exit;
