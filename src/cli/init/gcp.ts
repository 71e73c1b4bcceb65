import { BUILD, type Starter } from "./project.js";

export function gcpStarter(projectName: string): Starter {
  // No topic's name may start with "goog", and no bucket's may hold "google" or anything like it.
  const words = projectName.split("-").filter((word) => !/^goog|g[o0]{2}g[l1]e/.test(word));
  const name = /^[a-z].+/.test(words.join("-")) ? words.join("-") : "events";
  return {
    test: `${BUILD} && node --test`,
    package: BUILD,
    deploy: "terraform init && terraform apply",
    firstSteps: ["npm test", "npx eventyard sample pubsub > event.json", "npx eventyard invoke src/app.ts event.json"],
    dependencies: { "@google-cloud/functions-framework": 5 },
    ignored: [".terraform/", "*.tfstate*"],
    files: {
      "src/app.ts": `import * as functions from "@google-cloud/functions-framework";
import { echo, gt, Router } from "eventyard";
import { cloudEvent } from "eventyard/gcp";

export const router = new Router();

router.on({ topic: "orders.{region}.created", filter: gt("total", 0), forward: echo() }, ({ params, data }) => ({
  region: params.region,
  order: data,
}));

// The timeout must agree with timeout_seconds in main.tf.
export const handler = cloudEvent(router, { timeout: 60_000, topic: ({ attributes }) => attributes.type });
functions.cloudEvent("handler", handler);
`,
      "test/app.test.mjs": `import assert from "node:assert/strict";
import { test } from "node:test";
import { pubsubEvent } from "eventyard/testing";
import { handler } from "../build/index.js";

test("takes an order, and fails one without a total so that it comes again", async () => {
  const attributes = { type: "orders.eu.created" };
  await handler(pubsubEvent({ total: 120 }, { attributes }));
  await assert.rejects(handler(pubsubEvent({}, { attributes })), { code: "NO_ROUTE" });
});
`,
      "main.tf": `variable "project" {
  type = string
}

variable "region" {
  type    = string
  default = "europe-west1"
}

provider "google" {
  project = var.project
  region  = var.region
}

resource "google_pubsub_topic" "events" {
  name = "${name}-events"
}

resource "google_storage_bucket" "source" {
  name                        = "\${var.project}-${name}-source"
  location                    = var.region
  uniform_bucket_level_access = true
}

resource "google_storage_bucket_object" "source" {
  name   = "\${filemd5("build/function.zip")}.zip"
  bucket = google_storage_bucket.source.name
  source = "build/function.zip"
}

resource "google_service_account" "router" {
  account_id = "${name}-router"
}

# In a new organisation, the account that builds by default has no roles.
resource "google_service_account" "build" {
  account_id = "${name}-build"
}

resource "google_project_iam_member" "builder" {
  project = var.project
  role    = "roles/cloudbuild.builds.builder"
  member  = google_service_account.build.member
}

resource "google_cloudfunctions2_function" "router" {
  name       = "${name}"
  location   = var.region
  depends_on = [google_project_iam_member.builder]

  build_config {
    runtime         = "nodejs24"
    entry_point     = "handler"
    service_account = google_service_account.build.id
    source {
      storage_source {
        bucket = google_storage_bucket.source.name
        object = google_storage_bucket_object.source.name
      }
    }
  }

  service_config {
    timeout_seconds       = 60
    service_account_email = google_service_account.router.email
  }

  # Without retry a failed event is dropped. With it, after 24 hours: set deadLetter and maxAge in src/app.ts.
  event_trigger {
    event_type            = "google.cloud.pubsub.topic.v1.messagePublished"
    pubsub_topic          = google_pubsub_topic.events.id
    retry_policy          = "RETRY_POLICY_RETRY"
    service_account_email = google_service_account.router.email
  }
}

resource "google_cloud_run_service_iam_member" "trigger" {
  location = var.region
  service  = google_cloudfunctions2_function.router.name
  role     = "roles/run.invoker"
  member   = google_service_account.router.member
}
`,
    },
  };
}
