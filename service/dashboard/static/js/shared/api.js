// Requests to the REST interface. Every failure is an ApiError.

import { storedKey } from "./key.js";

// A poll that takes longer counts as a lost connection.
const POLL_TIMEOUT_MS = 20_000;

export class ApiError extends Error {
  /** `status` is HTTP's, or 0 where no answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

const unreachable = () => new ApiError(0, "the service does not answer");

function refusal(status, body) {
  try {
    return new ApiError(status, JSON.parse(body).error.message);
  } catch {
    return new ApiError(status, `the answer was HTTP ${status}`); // a proxy's own page
  }
}

function authorization() {
  const key = storedKey();
  // A header is bytes, one to a character, and the service compares them with the key's UTF-8.
  return key ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` } : {};
}

async function request(path, read, init = {}) {
  try {
    const response = await fetch(path, { ...init, headers: authorization(), cache: "no-store" });
    if (!response.ok) throw refusal(response.status, await response.text());
    return await read(response);
  } catch (error) {
    throw error instanceof ApiError ? error : unreachable();
  }
}

export const get = (path) => request(path, (answer) => answer.json(), { signal: AbortSignal.timeout(POLL_TIMEOUT_MS) });

export const command = (method, path) => request(path, (answer) => answer.text(), { method });

/** A download of any size, so without a time limit. */
export const getFile = (path) =>
  request(path, async (answer) => ({
    name: decodeURIComponent(answer.headers.get("Content-Disposition").split("filename*=UTF-8''")[1]),
    blob: await answer.blob(),
  }));

/** Submits FormData or an object, and returns the job. It uses XMLHttpRequest, since fetch reports no progress. */
export function submitJob(body, idempotencyKey, onProgress) {
  return new Promise((resolve, reject) => {
    const upload = new XMLHttpRequest();
    const isForm = body instanceof FormData;
    const headers = { ...authorization(), "Idempotency-Key": idempotencyKey };
    if (!isForm) headers["Content-Type"] = "application/json";
    upload.open("POST", "/v1/jobs");
    for (const [name, value] of Object.entries(headers)) upload.setRequestHeader(name, value);
    upload.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    upload.onerror = () => reject(unreachable());
    upload.onload = () => {
      if (upload.status === 202) resolve(JSON.parse(upload.responseText));
      else reject(refusal(upload.status, upload.responseText));
    };
    upload.send(isForm ? body : JSON.stringify(body));
  });
}
