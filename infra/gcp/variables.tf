variable "project" {
  type = string
}

variable "region" {
  type    = string
  default = "europe-west1"
}

variable "name" {
  description = "Starts the name of every resource."
  type        = string
  default     = "eventyard"
}

variable "topic_pattern" {
  description = "Which events are forwarded. The others are dead-lettered."
  type        = string
  default     = "**"
}

variable "filter_pattern" {
  description = "An EventBridge pattern, as JSON, that their data must match."
  type        = string
  default     = ""
}

variable "alert_email" {
  description = "Who is told of dead letters."
  type        = string
  default     = ""
}
