# Alarm → SNS → SQS → alarmToSlack. While Slack is down, an alarm is retried for about 12 hours.
Resources:
  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: sqs
      Endpoint: !GetAtt AlarmQueue.Arn

  AlarmQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 185 # six times the function's timeout, and the batching window
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt AlarmDeadLetters.Arn
        maxReceiveCount: 240 # one delivery for each visibility timeout

  AlarmDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  AlarmQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref AlarmQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: sns.amazonaws.com }
            Action: sqs:SendMessage
            Resource: !GetAtt AlarmQueue.Arn
            Condition:
              ArnEquals: { "aws:SourceArn": !Ref AlarmTopic }

  AlarmActionPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !GetAtt AlarmToSlackLambdaFunction.Arn
      Action: lambda:InvokeFunction
      Principal: lambda.alarms.cloudwatch.amazonaws.com
      SourceAccount: !Ref AWS::AccountId

  AlarmToSlackRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: ${file(infra/aws/lambda-trust.yml)}
      Policies:
        - PolicyName: alarm-to-slack
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt AlarmToSlackLogGroup.Arn
              - Effect: Allow
                Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
                Resource: !GetAtt AlarmQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt AlarmDeadLetters.Arn
        - PolicyName: slack
          PolicyDocument:
            Version: "2012-10-17"
            Statement: ${self:custom.slack.statements}

Outputs:
  AlarmTopicArn:
    Description: Give this to your alarms as their action.
    Value: !Ref AlarmTopic
  AlarmQueueUrl:
    Description: Redrive the dead letters to this queue.
    Value: !Ref AlarmQueue
  AlarmDeadLettersUrl:
    Value: !Ref AlarmDeadLetters
