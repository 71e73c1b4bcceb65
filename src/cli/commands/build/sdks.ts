/**
 * eventyard loads an SDK at its first use, so a bundle may name one that the app will never ask for. Each of these is
 * needed only if the app's own code also has the import or the option that leads to it.
 */
const NEEDED_BY: Readonly<Record<string, RegExp>> = {
  "@aws-sdk/client-dynamodb": /\bdynamoStore\b/,
  "@aws-sdk/client-eventbridge": /"eventyard\/eventbridge"/,
  "@aws-sdk/client-s3": /[{,]"?offload"?[:,}]|\bs3Payloads\b/,
  "@aws-sdk/client-sns": /"eventyard\/sns"|[{,]"?broadcast"?[:,}]/,
  "@aws-sdk/client-sqs": /"eventyard\/sqs"|\bsqsWorker\b/,
  "@google-cloud/firestore": /\bfirestoreStore\b/,
  "@google-cloud/pubsub": /"eventyard\/pubsub"|\bpubsubWorker\b/,
  bullmq: /\bbullmqWorker\b/,
};

/** Fails if the function would. `absent` are the packages that the bundle imports and that nothing provides. */
export function requireSdks(absent: readonly string[], appCode: () => string): void {
  const candidates = absent.filter((name) => Object.hasOwn(NEEDED_BY, name));
  const code = candidates.length > 0 ? appCode() : "";
  const missing = candidates.filter((name) => NEEDED_BY[name]?.test(code)).join(" ");
  if (!missing) return;
  throw new Error(
    `The app needs a package that is not installed. Run: npm install ${missing}\n` +
      `If the platform or a layer provides it, build with: --external ${missing}`,
  );
}
