// Keeps the cloud SDKs from looking for credentials, metadata or endpoints beyond this machine.
for (const name of Object.keys(process.env)) {
  if (/^(AWS_|GOOGLE_|GCLOUD_|K_SERVICE$|_X_AMZN_)/.test(name)) delete process.env[name];
}
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: "test",
  AWS_SECRET_ACCESS_KEY: "test",
  AWS_REGION: "us-east-1",
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
  METADATA_SERVER_DETECTION: "none",
});

// Node reads these certificates as it starts, which is most of a short process's time. Only an install needs them.
if (process.env.NODE_EXTRA_CA_CERTS) process.env.CERTIFICATES_FOR_INSTALLS = process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_EXTRA_CA_CERTS;
