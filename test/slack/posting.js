import { Router } from "eventyard";
import { lambda } from "eventyard/aws";
import { slack } from "eventyard/slack";
import { afterEach, beforeEach } from "vitest";
import { quietRouter } from "../support/helpers.js";
import { startSlack, startSlackApi } from "../support/slack.js";

/** Gives each test a Slack stand-in, `rig.server`, and `rig.posting(options)`: a Lambda handler that forwards to it. */
export function useSlack() {
  const rig = {
    posting({ handler, entrypoint, ...options } = {}) {
      const router = quietRouter();
      router.on({ forward: slack({ webhookUrl: rig.server.url, ...options }) }, handler);
      return lambda(router, { partialBatch: true, ...entrypoint });
    },
  };
  beforeEach(async () => {
    rig.server = await startSlack();
  });
  afterEach(() => rig.server.close());
  return rig;
}

/** The same for the Web API. `rig.lines` has what the handlers logged. */
export function useSlackApi(defaults = () => ({})) {
  const rig = {
    posting({ entrypoint, ...options } = {}) {
      const router = new Router({ logger: { error: (line) => rig.lines.push(line) } });
      const { token, url: apiUrl } = rig.server;
      router.on({ forward: slack({ token, apiUrl, channel: "#ops", ...rig.defaults, ...options }) });
      return lambda(router, { partialBatch: true, ...entrypoint });
    },
  };
  beforeEach(async () => {
    Object.assign(rig, { server: await startSlackApi(), lines: [], defaults: defaults() });
  });
  afterEach(() => rig.server.close());
  return rig;
}
