# SourceQueue → queueRouter → TargetQueue.
Resources:
  SourceQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180 # six times the function's timeout
      # The function dead-letters on the fifth delivery, with the cause. This catches what crashes it,
      # and leaves room for deliveries on which a message only had to wait.
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt SourceDeadLetters.Arn
        maxReceiveCount: 10

  SourceDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  TargetQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt TargetDeadLetters.Arn
        maxReceiveCount: 7

  TargetDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  QueueRouterRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: ${file(infra/aws/lambda-trust.yml)}
      Policies:
        - PolicyName: queue-router
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt QueueRouterLogGroup.Arn
              - Effect: Allow
                Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:ChangeMessageVisibility, sqs:GetQueueAttributes]
                Resource: !GetAtt SourceQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt TargetQueue.Arn, !GetAtt SourceDeadLetters.Arn]

Outputs:
  SourceQueueUrl:
    Value: !Ref SourceQueue
  TargetQueueUrl:
    Value: !Ref TargetQueue
  SourceDeadLettersUrl:
    Value: !Ref SourceDeadLetters
