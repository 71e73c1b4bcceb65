# alarmToSlack posts to an incoming webhook.
environment:
  SLACK_WEBHOOK_PARAMETER: ${self:custom.slackWebhookParameter}
  SLACK_MENTION: ${param:slackMention, ''}

statements:
  - Effect: Allow
    Action: ssm:GetParameter
    Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${self:custom.slackWebhookParameter}

resources: {}
