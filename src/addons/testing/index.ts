export { type AlarmOptions, alarmEvent } from "./alarm.js";
export { dynamodbEvent, eventBridgeEvent, kinesisEvent, logsEvent, s3Event, snsEvent, sqsEvent } from "./aws.js";
export { batch } from "./batch.js";
export { kafkaEvent, type MqEvent, mqEvent } from "./brokers.js";
export { cloudEventOf, eventGridEvent, pubsubEvent, pubsubPush, storageEvent } from "./cloud-events.js";
export { lambdaContext, type Recorder, recorder, type TestEvent, testEvent } from "./doubles.js";
export { firestoreEvent } from "./firestore.js";
export { failureEvent, firehoseEvent, kplEvent, pipeEvent, s3BatchEvent, s3PayloadEvent } from "./opt-in.js";
