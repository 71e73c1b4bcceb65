// A 2nd-generation Cloud Function that forwards the selected events to a Pub/Sub topic. Its entry point is
// `push` behind a push subscription, and `route` behind an event trigger.
//
//   TARGET_TOPIC       where they go
//   DEAD_LETTER_TOPIC  where the others go, and those that are still failing after an hour
//   TIMEOUT_SECONDS    optional: the function's timeout; default 60
//   TOPIC_PATTERN, FILTER_PATTERN  optional: see selection.ts
import * as functions from "@google-cloud/functions-framework";
import { Router } from "eventyard";
import { cloudEvent, push } from "eventyard/gcp";
import { pubsub } from "eventyard/pubsub";
import { selection } from "./selection.ts";
import { optionalSetting, seconds, setting } from "./settings.ts";

const topic = (topicName: string) => pubsub({ topicName });

export const router = new Router();
router.on({ ...selection, name: "to target", forward: setting("TARGET_TOPIC", topic) });

const options = {
  deadLetter: setting("DEAD_LETTER_TOPIC", topic),
  // A trigger does not count deliveries, and drops an event after 24 hours.
  maxAge: 3_600_000,
  timeout: optionalSetting("TIMEOUT_SECONDS", seconds) ?? 60_000,
};

// Only an HTTP function is given a push's delivery count and ordering key. The subscription in infra/gcp waits a minute
// or more between attempts, so these last the hour.
functions.http("push", push(router, { ...options, maxAttempts: 61 }));
functions.cloudEvent("route", cloudEvent(router, options));
