// The event that is open is in the page's address, so that it can be shared, reloaded and gone back to.

import { useLayoutEffect, useState } from "preact/hooks";

export interface Link {
  /** The event's key. */
  readonly event: string;
  /** Without one, the link is to the latest. */
  readonly attempt?: number | undefined;
}

/** Opens an event, or with none follows the newest. A step that `replaces` is not one for the back button. */
export type Go = (link: Link | undefined, options?: { replaces: boolean }) => void;

/** It is the same in the page's address and in a request for the event. */
export function queryOf({ event, attempt }: Link): string {
  return `?${new URLSearchParams(attempt ? { event, attempt: String(attempt) } : { event })}`;
}

export const addressOf = (link: Link | undefined) => `${location.origin}/${link ? queryOf(link) : ""}`;

function linkInAddress(): Link | undefined {
  const query = new URLSearchParams(location.search);
  const event = query.get("event");
  return event ? { event, attempt: Number(query.get("attempt")) || undefined } : undefined;
}

/** `onTravel` hears of back and forward. */
export function useLink(onTravel: () => void): [Link | undefined, Go] {
  const [link, setLink] = useState(linkInAddress);
  useLayoutEffect(() => {
    const listener = () => {
      setLink(linkInAddress());
      onTravel();
    };
    addEventListener("popstate", listener);
    return () => removeEventListener("popstate", listener);
  });
  const go: Go = (next, options) => {
    const address = addressOf(next);
    if (address !== location.href) history[options?.replaces ? "replaceState" : "pushState"](null, "", address);
    setLink(next);
  };
  return [link, go];
}
