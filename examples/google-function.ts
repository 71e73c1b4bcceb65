// A Google function: announce each image that lands in a bucket on a Pub/Sub topic.
import * as functions from "@google-cloud/functions-framework";
import { pattern, Router } from "eventyard";
import { cloudEvent } from "eventyard/gcp";
import { pubsub } from "eventyard/pubsub";
import { z } from "zod";

export const router = new Router({ unmatched: "ignore" });
router.on(
  {
    topic: "google.cloud.storage.object.v1.finalized",
    filter: pattern({ contentType: [{ prefix: "image/" }] }),
    schema: z.object({ bucket: z.string(), name: z.string() }),
    forward: pubsub({ topicName: process.env.IMAGES_TOPIC ?? "", topic: "images.uploaded" }),
  },
  ({ data }) => ({ url: `gs://${data.bucket}/${data.name}` }),
);

functions.cloudEvent("images", cloudEvent(router, { timeout: 60_000 }));
