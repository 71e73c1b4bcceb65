variable "name" {
  description = "Starts the name of every resource."
  type        = string

  validation {
    condition     = can(regex("^[a-z][a-z0-9-]{0,19}[a-z0-9]$", var.name)) && !can(regex("^goog|g[o0]{2}g[l1]e", var.name))
    error_message = "The name must be 2 to 21 small letters, digits and hyphens. Google forbids its own name in a topic's or a bucket's."
  }
}

variable "region" {
  type = string
}

variable "archive" {
  description = "The zip that `eventyard build` wrote."
  type        = string
}

variable "entry_point" {
  description = "The name under which the app gives push(router) to functions.http."
  type        = string
}

variable "topic" {
  description = "The id of the topic whose messages the function takes."
  type        = string
}

variable "subscription" {
  description = "The name for its subscription. A plain message is routed as gcp.pubsub.<subscription>."
  type        = string
}

variable "outputs" {
  description = "Topics to make for results. { PRICED_TOPIC = \"priced\" } makes <name>-priced, and puts its id in PRICED_TOPIC."
  type        = map(string)
  default     = {}
}

variable "environment" {
  description = "More environment variables. DEAD_LETTER_TOPIC and TIMEOUT_SECONDS are always set."
  type        = map(string)
  default     = {}
}

variable "timeout_seconds" {
  description = "How long the function has for a message, and how long Pub/Sub waits for its answer."
  type        = number
  default     = 60

  validation {
    condition     = var.timeout_seconds >= 10 && var.timeout_seconds <= 600
    error_message = "Pub/Sub waits from 10 to 600 seconds for an answer."
  }
}

variable "alert_email" {
  description = "Who is told of dead letters. Without an address, the alert shows only in the console."
  type        = string
  default     = ""
}
