import { warmUp } from "eventyard/aws";
import { handler } from "./lean.js";

await warmUp(handler);

export { handler };
