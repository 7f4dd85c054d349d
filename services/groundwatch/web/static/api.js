// Calls the service. Addresses are relative, so the console also works under a proxy's prefix.

const TIMEOUT_MS = 60000;

// An answer that says no, as against no answer.
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

// A query string without the empty values. A list repeats its name.
export function query(values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return text && `?${text}`;
}

export async function call(path, options = {}) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  // The same address then answers with the sign-in page.
  if (answer.status === 401) location.reload();
  if (answer.ok) return answer;
  const { detail } = await answer.json().catch(() => ({}));
  throw new Refusal(answer.status, detail ?? `The service answered ${answer.status}.`);
}

export async function get(path, values = {}) {
  return (await call(path + query(values))).json();
}

export async function getPage(path, values) {
  const answer = await call(path + query(values));
  return { items: await answer.json(), total: Number(answer.headers.get("X-Total-Count")) };
}

export function post(path, body) {
  return call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

export function explain(error) {
  return error instanceof Refusal ? error.message : "The service does not answer.";
}
