import { warmUp } from "eventyard/aws";
import { handler } from "./sqs.js";

await warmUp(handler);

export { handler };
