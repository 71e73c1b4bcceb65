# A Cloud Function that takes a topic through a push subscription. An event trigger would drop what has not reached the
# function in 24 hours, and cannot be given a dead-letter topic.
terraform {
  required_providers {
    google = {
      source  = "hashicorp/google"
      version = ">= 6.0"
    }
  }
}

data "google_project" "this" {}

locals {
  pubsub_agent = "serviceAccount:service-${data.google_project.this.number}@gcp-sa-pubsub.iam.gserviceaccount.com"
  outputs      = merge(var.outputs, { DEAD_LETTER_TOPIC = "dead-letters" })
  output_names = toset(values(local.outputs))
}

# The way in

resource "google_pubsub_subscription" "source" {
  name                       = var.subscription
  topic                      = var.topic
  ack_deadline_seconds       = var.timeout_seconds # for a push, this is also the request's timeout
  enable_message_ordering    = true
  message_retention_duration = "604800s" # 7 days

  push_config {
    push_endpoint = google_cloudfunctions2_function.router.service_config[0].uri

    oidc_token {
      service_account_email = google_service_account.trigger.email
    }
  }

  # Without this, a message's attempts are spent in moments.
  retry_policy {
    minimum_backoff = "60s"
    maximum_backoff = "600s"
  }

  # This makes Pub/Sub count deliveries. The app gives up first, at its maxAttempts, and says why in its letter.
  dead_letter_policy {
    dead_letter_topic     = google_pubsub_topic.output["dead-letters"].id
    max_delivery_attempts = 100
  }

  expiration_policy {
    ttl = "" # never
  }

  # No message is pushed until it can be taken, and its results kept.
  depends_on = [
    google_cloud_run_service_iam_member.invoker,
    google_service_account_iam_member.token_creator,
    google_pubsub_topic_iam_member.publisher,
    google_pubsub_subscription.output,
  ]
}

resource "google_service_account" "trigger" {
  account_id = "${var.name}-trigger"
}

resource "google_cloud_run_service_iam_member" "invoker" {
  location = var.region
  service  = google_cloudfunctions2_function.router.name
  role     = "roles/run.invoker"
  member   = google_service_account.trigger.member
}

# In an older project, Pub/Sub may not sign a push without this.
resource "google_service_account_iam_member" "token_creator" {
  service_account_id = google_service_account.trigger.name
  role               = "roles/iam.serviceAccountTokenCreator"
  member             = local.pubsub_agent
}

# The function

resource "google_cloudfunctions2_function" "router" {
  name       = "${var.name}-push"
  location   = var.region
  depends_on = [google_project_iam_member.builder]

  build_config {
    runtime         = "nodejs24"
    entry_point     = var.entry_point
    service_account = google_service_account.build.id
    source {
      storage_source {
        bucket = google_storage_bucket.source.name
        object = google_storage_bucket_object.source.name
      }
    }
  }

  service_config {
    available_memory      = "256M"
    timeout_seconds       = var.timeout_seconds
    ingress_settings      = "ALLOW_INTERNAL_ONLY"
    service_account_email = google_service_account.function.email
    environment_variables = merge(
      var.environment,
      { for variable, name in local.outputs : variable => google_pubsub_topic.output[name].id },
      { TIMEOUT_SECONDS = var.timeout_seconds },
    )
  }
}

resource "google_service_account" "function" {
  account_id = "${var.name}-function"
}

# In a new organisation, the account that builds by default has no roles.
resource "google_service_account" "build" {
  account_id = "${var.name}-build"
}

resource "google_project_iam_member" "builder" {
  project = data.google_project.this.project_id
  role    = "roles/cloudbuild.builds.builder"
  member  = google_service_account.build.member
}

resource "google_storage_bucket" "source" {
  name                        = "${data.google_project.this.project_id}-${var.name}-source"
  location                    = var.region
  uniform_bucket_level_access = true
}

resource "google_storage_bucket_object" "source" {
  name   = "${filemd5(var.archive)}.zip"
  bucket = google_storage_bucket.source.name
  source = var.archive
}

# The ways out

resource "google_pubsub_topic" "output" {
  for_each = local.output_names
  name     = "${var.name}-${each.key}"
}

# A topic without a subscription discards what it is sent.
resource "google_pubsub_subscription" "output" {
  for_each                   = local.output_names
  name                       = "${var.name}-${each.key}"
  topic                      = google_pubsub_topic.output[each.key].id
  enable_message_ordering    = true
  message_retention_duration = "604800s"

  expiration_policy {
    ttl = "" # never
  }
}

resource "google_pubsub_topic_iam_member" "publisher" {
  for_each = local.output_names
  topic    = google_pubsub_topic.output[each.key].id
  role     = "roles/pubsub.publisher"
  member   = google_service_account.function.member
}

# Dead letters. Pub/Sub moves a message only if it has both of these grants.

resource "google_pubsub_topic_iam_member" "dead_letter_publisher" {
  topic  = google_pubsub_topic.output["dead-letters"].id
  role   = "roles/pubsub.publisher"
  member = local.pubsub_agent
}

resource "google_pubsub_subscription_iam_member" "dead_letter_subscriber" {
  subscription = google_pubsub_subscription.source.name
  role         = "roles/pubsub.subscriber"
  member       = local.pubsub_agent
}

resource "google_monitoring_alert_policy" "dead_letters" {
  display_name          = "${var.name} has dead letters"
  combiner              = "OR"
  notification_channels = google_monitoring_notification_channel.email[*].name

  conditions {
    display_name = "The dead-letter subscription is not empty"

    condition_threshold {
      filter = join(" AND ", [
        "resource.type = \"pubsub_subscription\"",
        "resource.labels.subscription_id = \"${google_pubsub_subscription.output["dead-letters"].name}\"",
        "metric.type = \"pubsub.googleapis.com/subscription/num_undelivered_messages\"",
      ])
      comparison      = "COMPARISON_GT"
      threshold_value = 0
      duration        = "0s"

      aggregations {
        alignment_period   = "60s"
        per_series_aligner = "ALIGN_MAX"
      }
    }
  }

  documentation {
    content = "They are kept for 7 days. To see why they failed, run: npx eventyard dlq ls ${google_pubsub_subscription.output["dead-letters"].id}"
  }
}

resource "google_monitoring_notification_channel" "email" {
  count        = var.alert_email == "" ? 0 : 1
  display_name = "${var.name} dead letters"
  type         = "email"
  labels       = { email_address = var.alert_email }
}
