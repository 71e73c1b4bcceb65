// Where the keyboard's focus goes: a group of controls is one tab stop, and focus outlives the control that had it.

import { type ComponentChildren, h } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

const CONTROLS = "button, a, summary";

const MOVES: Readonly<Record<string, (position: number, count: number) => number>> = {
  ArrowDown: (position) => position + 1,
  ArrowRight: (position) => position + 1,
  j: (position) => position + 1,
  ArrowUp: (position) => position - 1,
  ArrowLeft: (position) => position - 1,
  k: (position) => position - 1,
  Home: () => 0,
  End: (_position, count) => count - 1,
};

interface GroupProps {
  as: "div" | "p" | "ul";
  class?: string;
  role?: "tablist";
  "aria-label"?: string;
  /** Hears the position of the control that a key has moved to. */
  onMove?(position: number): void;
  children: ComponentChildren;
}

/**
 * Controls that are one tab stop, with the arrow keys to move among them. The stop is the control that has focus, or
 * the current one, or the one that had focus last. If that has gone, it is the one which took its place.
 */
export function Group({ as, onMove, children, ...attributes }: GroupProps) {
  const ref = useRef<HTMLElement>(null);
  const last = useRef<{ control?: HTMLElement; position: number }>({ position: 0 });
  const controls = () => [...(ref.current?.querySelectorAll<HTMLElement>(CONTROLS) ?? [])];

  function placeStop() {
    const all = controls();
    const stop =
      all.find((control) => control === document.activeElement) ??
      all.find((control) => control.matches('[aria-current="true"], [aria-selected="true"]')) ??
      all.find((control) => control === last.current.control) ??
      all[Math.min(last.current.position, all.length - 1)];
    for (const control of all) control.tabIndex = control === stop ? 0 : -1;
    if (stop === document.activeElement) last.current = { control: stop, position: all.indexOf(stop) };
  }
  function onKeyDown(event: KeyboardEvent) {
    const all = controls();
    const position = MOVES[event.key]?.(all.indexOf(event.target as HTMLElement), all.length);
    // Alt and an arrow are the browser's back and forward.
    if (position === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (!all[position]) return;
    all[position].focus();
    onMove?.(position);
  }

  useLayoutEffect(placeStop);
  return h(as, { ...attributes, ref, "data-group": "", onKeyDown, onFocusIn: placeStop }, children);
}

/**
 * When the element that has focus leaves the page, focus goes to the nearest thing around it that is left: a group's
 * tab stop, or a region with a `tabindex`. A dialog gives it back in the same way.
 */
export function keepFocus(): void {
  let trail: HTMLElement[] = [];
  addEventListener("focusin", (event) => {
    const path = event.composedPath().filter((each) => each instanceof HTMLElement);
    if (!path.some((element) => element.matches("dialog"))) trail = path;
  });
  // A click on nothing gives focus up on purpose.
  addEventListener("pointerdown", () => {
    if (!document.querySelector("dialog[open]")) trail = [];
  });
  new MutationObserver(() => {
    if (!document.activeElement?.matches("body, dialog:not([open]) *")) return;
    const place = trail.find((element) => element.isConnected && heirIn(element));
    if (place) heirIn(place)?.focus({ preventScroll: true });
  }).observe(document.body, { subtree: true, childList: true, attributeFilter: ["open"] });
}

function heirIn(element: HTMLElement): HTMLElement | null {
  if (element.matches("[data-group]")) return element.querySelector('[tabindex="0"]');
  return element.matches(`${CONTROLS}, input, [tabindex]`) ? element : null;
}
