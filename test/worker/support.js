import { sleep } from "../support/helpers.js";

/** An SQS client whose receives end within moments, because a worker's stop waits for them. */
export const impatient = (client) => ({
  async send(command, options) {
    if (!command.input.WaitTimeSeconds) return client.send(command, options);
    const reply = await client.send(new command.constructor({ ...command.input, WaitTimeSeconds: 0 }), options);
    if (!reply.Messages?.length) await sleep(25);
    return reply;
  },
});
