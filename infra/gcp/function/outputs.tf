output "dead_letters" {
  description = "The subscription that keeps them, for `eventyard dlq`."
  value       = google_pubsub_subscription.output["dead-letters"].id
}

output "service_account" {
  description = "The function's account, as a member for further grants."
  value       = google_service_account.function.member
}
