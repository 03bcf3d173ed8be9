/**
 * Calls the console. A failure is thrown as an Error whose message is meant for the user.
 * @param {string} method
 * @param {string} path relative to the console's base path
 * @param {unknown} [body] sent as JSON
 */
export async function request(method, path, body) {
  const response = await fetch(`${document.body.dataset.base}${path}`, {
    method,
    headers: { Accept: "application/json", "Content-Type": "application/json" },
    body: body === undefined ? null : JSON.stringify(body),
  }).catch(() => null);
  if (!response) throw new Error("The console does not answer.");
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw new Error(refusal?.error?.message ?? `The console answered with status ${response.status}.`);
}

/** @param {unknown} error */
export function inWords(error) {
  return error instanceof Error ? error.message : String(error);
}
