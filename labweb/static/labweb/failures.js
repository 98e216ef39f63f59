// What to tell a person when a request fails.

export const UNREACHABLE = "The server cannot be reached. Check the network, then try again.";
export const SIGNED_OUT = "You are signed out. Reload the page to sign in again.";

const BY_STATUS = {
  401: SIGNED_OUT,
  403: "That was refused: your role does not allow it, or this page is too old. Reload the page and try again.",
  404: "That no longer exists. Reload the page.",
  413: "That is too large to upload.",
  429: "Too many requests. Wait a minute, then try again.",
};
const LONGEST_REASON = 600;

export function explain(status, contentType, body) {
  if (contentType?.startsWith("text/plain") && body && body.length <= LONGEST_REASON) return body;
  return (
    BY_STATUS[status] ?? `The server could not do that (error ${status}). Try again; its log has the cause.`
  );
}

/** Fetch data, or throw an Error whose message can be shown as it is. */
export async function fetchData(url) {
  const response = await fetch(url).catch(() => {
    throw new Error(UNREACHABLE);
  });
  const type = response.headers.get("Content-Type");
  if (!response.ok) throw new Error(explain(response.status, type, await response.text()));
  if (response.redirected && type?.startsWith("text/html")) throw new Error(SIGNED_OUT);
  return response;
}
