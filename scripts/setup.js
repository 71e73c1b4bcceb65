// Makes a clone ready to run: installs from the lock file if that has not been done, and builds.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";

// Installing builds too, through the `prepare` script.
execSync(
  existsSync("node_modules/assemblyscript") ? "npm run --silent build" : "npm ci --include=dev --loglevel=error",
  {
    stdio: "inherit",
  },
);
