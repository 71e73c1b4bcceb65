// Compiled, and never run: what compiled against an earlier release still does.
import type { SQSEvent, SQSHandler } from "aws-lambda";
import {
  type Emit,
  type EventDefinition,
  type Forwarder,
  type ForwardOptions,
  forwarder,
  type Handler,
  type RouteOptions,
  Router,
  singleton,
  type Topic,
} from "eventyard";
import { type LambdaContext, type LambdaHandler, type LambdaOptions, lambda } from "eventyard/aws";
import type { slack } from "eventyard/slack";
import { type SqsOptions, sqs } from "eventyard/sqs";
import { type Recorder, recorder } from "eventyard/testing";

const router = new Router();
const inner = lambda(router, { partialBatch: true });

// Wrappers, which reply with whatever they like.
export const timed =
  (handler: ReturnType<typeof lambda>): ReturnType<typeof lambda> =>
  async (event, context) => {
    const reply: unknown = await handler(event, context);
    return context?.awsRequestId ? reply : "warm";
  };
export const same: typeof inner = async (event, context) => (event === "ping" ? "pong" : inner(event, context));
export const plain: ReturnType<typeof lambda> = (event: unknown, context?: LambdaContext): Promise<unknown> =>
  inner(event, context);
export const handlers: ReturnType<typeof lambda>[] = [inner, timed(inner), async () => undefined];
export const loose: (event: unknown, context?: LambdaContext) => Promise<unknown> = inner;
export const given: Parameters<typeof inner> = ["anything", undefined];
export const replied: Awaited<ReturnType<typeof inner>> = "anything";

// And replies that have Lambda's types.
export const wrapped: SQSHandler = timed(inner);
export const passed: LambdaHandler<true> = (event, context) => inner(event, context);
export const failed = async (event: SQSEvent) =>
  (await timed(inner)(event))?.batchItemFailures.map((each) => each.itemIdentifier);
export const made = <Partial extends boolean>(options: LambdaOptions<Partial>): LambdaHandler<Partial> =>
  lambda(router, options);

// A forwarder without a contract takes any result, whatever it was told of its data.
const typed = forwarder<{ id: string }>({ handle: ({ data }) => data.id });
const inferred = forwarder({ handle: ({ data }: { data: number }) => data });
const anything: Handler = () => "anything";
router.on({ forward: [typed, inferred, recorder()] }, anything);
router.on({ forward: [] }, anything);
router.on({ forward: Math.random() > 0.5 ? typed : undefined }, anything);
export const add = (options: RouteOptions) => router.on(options, () => 1);
export const addFor = <To extends Forwarder>(forward: To) => router.on({ forward }, () => 1);
export const addForAll = <To extends Forwarder[]>(forward: To) => router.fallback({ forward }, anything);
export const queue = (options: SqsOptions): ReturnType<typeof sqs> => sqs(options);
export const kept: Recorder = recorder({ topic: (event) => event.topic });
export const named = ({ topic }: ForwardOptions): string | undefined => (typeof topic === "function" ? "" : topic);
export const undo: () => void = router.override<number>(
  singleton(() => 1),
  2,
);

export const fakes: Emit[] = [
  () => {},
  (name: string | Topic | EventDefinition, data?: unknown, params?: object) => void [name, data, params],
];
export const tell = <Name extends string>(emit: Emit, name: Name) => emit(name, 1);
export const hookOf = (options: Parameters<typeof slack>[0]) => options.webhookUrl;
