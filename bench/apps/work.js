// What every app does: 100 async handlers, one for each SNS topic, that add an order's total to their own tally.
export const tallies = new Array(100).fill(0);

export const handlers = tallies.map((_, i) => [
  `topic-${i}`,
  async (order) => {
    if (order.total < 0) throw new Error("a negative total");
    tallies[i] += order.total;
  },
]);

/** The glue that the peers leave to their users: from a topic's ARN to its handler. */
const byTopic = new Map(handlers);
export const handlerFor = (arn) => byTopic.get(arn.slice(arn.lastIndexOf(":") + 1));
