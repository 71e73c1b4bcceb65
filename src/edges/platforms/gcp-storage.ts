import { undecodable } from "../../core/base/errors.js";
import { fieldsOf, textOf } from "../../core/base/values.js";
import { callOf } from "../../core/dispatch/observer.js";
import { type Dependency, perEvent } from "../../core/inject/dependency.js";

/** The object that a Cloud Storage trigger or a Pub/Sub notification is about. */
export interface StorageObject {
  /** The bucket's name. */
  readonly bucket: string;
  /** The object's name, as Storage's API takes it. */
  readonly name: string;
  /** Its version. It is text, because a number may not hold it. */
  readonly generation: string | undefined;
  /** Its size in bytes. A notification without a payload has none. */
  readonly size: number | undefined;
  /** Its media type. A notification without a payload has none. */
  readonly contentType: string | undefined;
}

/**
 * The Cloud Storage object that an event is about, from a trigger or a Pub/Sub notification.
 *
 * @example
 * router.on({ topic: "google.cloud.storage.**", deps: { storageObject } }, (event, { storageObject }) => scan(storageObject));
 */
export const storageObject: Dependency<StorageObject, "event"> = /* @__PURE__ */ perEvent((event) => {
  // The data as it arrived, because a route's schema may have stripped it.
  const { data, attributes } = callOf(event).message;
  const object = fieldsOf(data);
  const [bucket, name] = [textOf(object.bucket ?? attributes.bucketId), textOf(object.name ?? attributes.objectId)];
  if (!bucket || !name) throw undecodable("The route depends on a Storage object, but its event names none.");
  const { generation = attributes.objectGeneration, size, contentType } = object;
  return {
    bucket,
    name,
    generation: typeof generation === "number" ? String(generation) : textOf(generation),
    size: /^\d+$/.test(String(size)) ? Number(size) : undefined,
    contentType: textOf(contentType),
  };
});
