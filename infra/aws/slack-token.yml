# alarmToSlack posts with a bot's token, and remembers its cards in a table.
environment:
  SLACK_TOKEN_PARAMETER: ${self:custom.slackTokenParameter}
  SLACK_CHANNEL: ${param:slackChannel}
  SLACK_THREADS_TABLE: !Ref AlarmThreads
  SLACK_MENTION: ${param:slackMention, ''}

statements:
  - Effect: Allow
    Action: ssm:GetParameter
    Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter${self:custom.slackTokenParameter}
  - Effect: Allow
    Action: [dynamodb:GetItem, dynamodb:PutItem]
    Resource: !GetAtt AlarmThreads.Arn

resources:
  Resources:
    AlarmThreads:
      Type: AWS::DynamoDB::Table
      Properties:
        BillingMode: PAY_PER_REQUEST
        AttributeDefinitions: [{ AttributeName: id, AttributeType: S }]
        KeySchema: [{ AttributeName: id, KeyType: HASH }]
        TimeToLiveSpecification: { AttributeName: expiresAt, Enabled: true }
