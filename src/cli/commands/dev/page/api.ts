import { useEffect, useState } from "preact/hooks";

const INTERVAL = 500;

async function textOf(request: Promise<Response>): Promise<string> {
  const response = await request.catch(() => {
    throw new Error("eventyard dev is not running.");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response.text();
}

export async function post<T>(path: string, body: object): Promise<T> {
  const init = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  return JSON.parse(await textOf(fetch(`/api/${path}`, init)));
}

export async function get<T>(path: string): Promise<T> {
  return JSON.parse(await textOf(fetch(`/api/${path}`)));
}

/**
 * What the server says at a path, asked again twice a second. A request waits for the one before it and every answer
 * is bounded, so the page's work does not depend on how many events there are.
 */
export function useLive<T>(path: string): { value?: T | undefined; error?: string } {
  const [state, setState] = useState<{ value?: T | undefined; error?: string }>({});
  useEffect(() => {
    let isWanted = true;
    let last: string | undefined;
    async function follow() {
      while (isWanted) {
        try {
          const text = document.hidden && last ? last : await textOf(fetch(`/api/${path}`));
          if (isWanted && text !== last) setState({ value: JSON.parse(text) });
          last = text;
        } catch (error) {
          if (isWanted) setState(({ value }) => ({ value, error: (error as Error).message }));
          last = undefined;
        }
        await new Promise((resume) => setTimeout(resume, INTERVAL));
      }
    }
    void follow();
    return () => {
      isWanted = false;
    };
  }, [path]);
  return state;
}
