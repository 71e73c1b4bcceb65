# For a state that was made when this configuration used an event trigger. docs/deploying.md has the steps.

# Destroying the triggered function would delete the events that wait for it, so it is left running.
removed {
  from = google_cloudfunctions2_function.router

  lifecycle {
    destroy = false
  }
}

removed {
  from = google_cloud_run_service_iam_member.invoker

  lifecycle {
    destroy = false
  }
}

# All else stays as it is, and so the subscriptions keep their messages.
moved {
  from = google_pubsub_topic.output
  to   = module.function.google_pubsub_topic.output
}

moved {
  from = google_pubsub_subscription.output
  to   = module.function.google_pubsub_subscription.output
}

moved {
  from = google_pubsub_topic_iam_member.publisher
  to   = module.function.google_pubsub_topic_iam_member.publisher
}

moved {
  from = google_service_account.function
  to   = module.function.google_service_account.function
}

moved {
  from = google_service_account.trigger
  to   = module.function.google_service_account.trigger
}

moved {
  from = google_service_account.build
  to   = module.function.google_service_account.build
}

moved {
  from = google_project_iam_member.builder
  to   = module.function.google_project_iam_member.builder
}

moved {
  from = google_storage_bucket.source
  to   = module.function.google_storage_bucket.source
}

moved {
  from = google_storage_bucket_object.source
  to   = module.function.google_storage_bucket_object.source
}
