// Says when to read the service again: at once on an alarm event, and every few seconds for all that sends none.

const POLL_MS = 5000;
const LEAST_PAUSE_MS = 400;

// Returns a function that asks for a refresh. Refreshes never overlap, and a flood of events causes few.
export function follow(refresh) {
  let [isWanted, isRunning, stream] = [false, false, null];

  async function ask() {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await refresh();
      await new Promise((resume) => setTimeout(resume, LEAST_PAUSE_MS));
    }
    isRunning = false;
  }

  // A browser has six connections to a host, so hidden tabs give theirs up and only poll.
  function poll() {
    if (document.hidden) stream?.close();
    else if (!stream || stream.readyState === EventSource.CLOSED) {
      stream = new EventSource("api/v1/events");
      stream.onopen = stream.onmessage = stream.onerror = ask;
    }
    ask();
  }

  document.addEventListener("visibilitychange", poll);
  setInterval(poll, POLL_MS);
  poll();
  return ask;
}
