import { fieldsOf, textOf } from "../../../core/base/values.js";
import type { EventFacts } from "../../../core/event/event.js";

type Getter = "getXRayTraceId" | "getTraceparent" | "getTracestate" | "getBaggage";

/** Lambda's runtime keeps these for each invocation, since one process may run several at once. */
function ofInvocation(getter: Getter): string | undefined {
  const { awslambda } = globalThis as { awslambda?: { InvokeStore?: Partial<Record<Getter, () => unknown>> } };
  return textOf(awslambda?.InvokeStore?.[getter]?.());
}

function traceId(): string | undefined {
  return ofInvocation("getXRayTraceId") ?? textOf(process.env._X_AMZN_TRACE_ID);
}

/** X-Ray's context from an SQS source. The loop counter in it is this invocation's, so that Lambda can still stop a loop. */
export function xrayHeader({ envelopes }: EventFacts): string | undefined {
  const source = envelopes.find(({ kind }) => kind === "sqs");
  const header = textOf(fieldsOf(fieldsOf(source?.record).attributes).AWSTraceHeader);
  const lineage = header && /Lineage=[^;]*/.exec(traceId() ?? "")?.[0];
  return lineage ? `${header.replace(/;?Lineage=[^;]*/, "")};${lineage}` : header;
}

/** The headers by which a request to AWS joins this invocation's trace, and is counted by Lambda's loop detection. */
export function traceHeaders(): Record<string, string> {
  const xray = process.env.AWS_LAMBDA_FUNCTION_NAME && traceId();
  const traceparent = ofInvocation("getTraceparent");
  const tracestate = traceparent && ofInvocation("getTracestate");
  const baggage = traceparent && ofInvocation("getBaggage");
  return {
    ...(xray && { "x-amzn-trace-id": xray }),
    ...(traceparent && { traceparent }),
    ...(tracestate && { tracestate }),
    ...(baggage && { baggage }),
  };
}
