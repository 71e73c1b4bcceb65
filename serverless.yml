# Deploys handlers/alarm-to-slack.ts and handlers/queue-router.ts. See docs/deploying.md.
service: eventyard
configValidationMode: error

provider:
  name: aws
  runtime: nodejs24.x
  architecture: arm64
  region: ${opt:region, 'us-east-1'}
  memorySize: 256
  timeout: 30
  logRetentionInDays: 30

custom:
  # These names must start with a slash, because the role's ARNs are made from them.
  slackWebhookParameter: ${param:slackWebhookParameter, '/eventyard/${sls:stage}/slack-webhook-url'}
  slackTokenParameter: ${param:slackTokenParameter, '/eventyard/${sls:stage}/slack-token'}
  # What posting by a webhook, or with a token, adds to the stack.
  slack: ${file(infra/aws/slack-${param:slack, 'webhook'}.yml)}

# An artifact's key in S3 is its base name, so no two may share one.
package:
  individually: true

functions:
  alarmToSlack:
    handler: index.handler
    package:
      artifact: build/alarm-to-slack.zip
    role: AlarmToSlackRole
    environment: ${self:custom.slack.environment}
    # An alarm may also invoke the function itself. Lambda retries that twice, and then keeps it here.
    destinations:
      onFailure:
        type: sqs
        arn: !GetAtt AlarmDeadLetters.Arn
    events:
      - sqs:
          arn: !GetAtt AlarmQueue.Arn
          functionResponseType: ReportBatchItemFailures
          batchSize: 200 # a storm of alarms arrives together, and is posted as a digest
          maximumBatchingWindow: 5
          maximumConcurrency: 2 # Slack takes one message a second

  queueRouter:
    handler: index.handler
    package:
      artifact: build/queue-router.zip
    role: QueueRouterRole
    environment:
      TARGET_QUEUE_URL: !Ref TargetQueue
      DEAD_LETTER_QUEUE_URL: !Ref SourceDeadLetters
      TOPIC_PATTERN: ${param:topicPattern, '**'}
      FILTER_PATTERN: ${param:filterPattern, ''}
    events:
      - sqs:
          arn: !GetAtt SourceQueue.Arn
          functionResponseType: ReportBatchItemFailures

resources:
  - ${file(infra/aws/alarms.yml)}
  - ${self:custom.slack.resources}
  - ${file(infra/aws/queue-router.yml)}
  - ${file(infra/aws/dead-letter-alarms.yml)}
