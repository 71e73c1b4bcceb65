// Builds each handler into build/, and the CloudFormation package into .serverless/. It needs no account or network.
import { execFileSync } from "node:child_process";

const run = (...args) =>
  execFileSync(process.execPath, args, {
    stdio: "inherit",
    // osls wants credentials to exist, though packaging never uses them.
    env: {
      AWS_ACCESS_KEY_ID: "unused",
      AWS_SECRET_ACCESS_KEY: "unused",
      ...process.env,
      AWS_EC2_METADATA_DISABLED: "true",
      SLS_TELEMETRY_DISABLED: "1",
    },
  });

for (const name of ["alarm-to-slack", "queue-router", "google-function"]) {
  run("dist/cli.js", "build", `handlers/${name}.ts`, "--out", `build/${name}`);
}
run("node_modules/osls/bin/serverless.js", "package", ...process.argv.slice(2));
