// Trades the token for a cookie. Reloading keeps the link that the operator came by.

const form = document.querySelector("form");

async function signIn(token) {
  // A header holds bytes, and the service compares them as UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token));
  const answer = await fetch("console/session", { method: "POST", headers: { Authorization: `Bearer ${bytes}` } });
  if (answer.status === 401) return "That is not this service's token.";
  if (!answer.ok) return (await answer.json()).detail;
  if (!(await fetch("console/session")).ok) return "The token is right, but this browser refuses the cookie.";
  location.reload();
  return "";
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const problem = await signIn(form.token.value.trim()).catch(() => "The service does not answer.");
  form.querySelector(".problem").textContent = problem;
});
