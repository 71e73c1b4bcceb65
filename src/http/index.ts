export { allowEmit, type EmitOptions, emit } from "./emit.js";
export { type HttpOptions, honoEvents, nodeEvents } from "./middleware.js";
export { drain } from "./pending.js";
