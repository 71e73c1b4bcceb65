import { pattern, Topic } from "eventyard";
import { optionalSetting } from "./settings.ts";

/** Which events a forwarding function passes on: TOPIC_PATTERN, and FILTER_PATTERN, an EventBridge pattern as JSON. */
export const selection = {
  topic: optionalSetting("TOPIC_PATTERN", (text) => Topic.parse(text)),
  filter: optionalSetting("FILTER_PATTERN", (text) => pattern(JSON.parse(text))),
};
