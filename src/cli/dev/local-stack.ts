import { toError } from "../../core/base/errors.js";
import { parseText } from "../../core/envelope/decode.js";
import { HttpError } from "../../edges/platforms/request.js";
import { Feeder } from "./feeder.js";
import { Flow } from "./flow.js";
import { History, type Search } from "./history.js";
import { Letters } from "./letters.js";
import type { Fault, Overview, Samples, Submission, Trip } from "./model.js";
import { defaultMapping, type LocalFunction, type Plan } from "./plan.js";
import { samplesFor } from "./samples.js";
import { confinementTo, Sandbox } from "./sandbox.js";
import type { Services } from "./services.js";

/** What is said on the terminal while the stack runs. */
export interface Narrator {
  output(from: string, line: string): void;
  loaded(sandbox: Sandbox): void;
  madeQueue(from: string, id: string, url: string): void;
  failed(from: string, fault: Fault): void;
}

/** A plan, running. */
export class LocalStack {
  readonly history = new History();
  readonly letters: Letters;
  readonly #plan: Plan;
  readonly #services: Services;
  readonly #flow: Flow;
  readonly #feeders = new Map<string, Feeder>();

  constructor(plan: Plan, services: Services) {
    this.#plan = plan;
    this.#services = services;
    this.#flow = new Flow(plan);
    this.letters = new Letters(plan, services, this.#feeders);
  }

  /**
   * Starts the functions, and resolves when each has loaded or failed to. `url` is the page's, whose server also stands
   * in for Slack.
   */
  async start(url: string, narrator: Narrator): Promise<void> {
    const loads = this.#plan.functions.map(
      (spec) => new Promise<void>((loaded) => this.#feeders.set(spec.id, this.#feederFor(spec, url, narrator, loaded))),
    );
    await Promise.all(loads);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#feeders.values()].map((feeder) => feeder.stop()));
  }

  async overview(search: Search): Promise<Overview> {
    const { title, limits, queues } = this.#plan;
    const depths = await Promise.all(queues.map(async ({ id }) => [id, await this.#services.depthOf(id)] as const));
    return {
      title,
      limits,
      endpoint: this.#services.endpoint,
      ...this.#flow.draw(this.#sandboxes, new Map(depths)),
      totals: this.history.totals,
      trips: this.history.search(search),
    };
  }

  samples(): Promise<Samples> {
    return samplesFor(this.#plan, this.#sandboxes);
  }

  async submit({ target, ...message }: Submission): Promise<void> {
    const feeder = this.#feeders.get(target);
    if (!feeder) return this.#services.send(target, message);
    const event = parseText(message.body);
    if (event === message.body) throw new HttpError(400, "A function is invoked with JSON, and this is not JSON.");
    feeder.enqueue(event);
  }

  get #sandboxes(): Sandbox[] {
    return [...this.#feeders.values()].map(({ sandbox }) => sandbox);
  }

  #feederFor(spec: LocalFunction, url: string, narrator: Narrator, onLoad: () => void): Feeder {
    const { id, file, handler, mappings, caughtLetters, getsRouteQueues } = spec;
    const plan = this.#plan;
    const services = this.#services;
    const setup = {
      file,
      handler,
      partialBatch: mappings.every(({ honoursPartialReply }) => honoursPartialReply),
      confinement: confinementTo(services.endpoint),
      local: Object.fromEntries([...plan.queues, ...plan.topics].map((each) => [services.addressOf(each.id), each.id])),
      routeQueuesAt: getsRouteQueues ? services.endpoint : undefined,
      slackUrl: `${url}/slack?function=${encodeURIComponent(id)}`,
      caughtLetters: caughtLetters && services.addressOf(caughtLetters),
    };
    const output = (line: string) => narrator.output(id, line);
    const sandbox: Sandbox = new Sandbox(spec, setup, {
      output,
      background: (traces) => feeder.tellOfOwnWork(traces),
      loaded: async () => {
        this.#flow.forgetRoutesBut(sandbox);
        await this.#addRouteQueues(feeder, narrator).catch((error) => output(toError(error).message));
        narrator.loaded(sandbox);
        onLoad();
      },
    });
    const feeder = new Feeder(sandbox, plan, services, { trip: (trip) => this.#note(trip, narrator), trouble: output });
    return feeder;
  }

  /** A queue stays when its route is removed, since it may hold messages. */
  async #addRouteQueues(feeder: Feeder, narrator: Narrator): Promise<void> {
    const { spec, routeQueues } = feeder.sandbox;
    const { queues } = this.#plan;
    for (const queue of routeQueues) {
      if (queues.some(({ id }) => id === queue.id)) continue;
      queues.push(await this.#services.createQueue(queue));
      const mapping = defaultMapping(queue.id);
      spec.mappings.push(mapping);
      feeder.addMapping(mapping);
      narrator.madeQueue(spec.id, queue.id, this.#services.addressOf(queue.id));
    }
  }

  #note(trip: Trip, narrator: Narrator): void {
    const fault = trip.error ?? trip.events.flatMap(({ calls }) => calls).find(({ error }) => error)?.error;
    if (fault) narrator.failed(trip.function, fault);
    this.history.addTrip(trip);
    this.#flow.count(trip);
    this.letters.note(trip);
  }
}
