// The page renews itself in place, so it outlives a restart of the service and keeps what is typed.
// Each form is one request to the API: its action is the route, and its fields are the JSON body.
const main = document.querySelector("main");
const offline = document.getElementById("offline");
const answer = document.getElementById("answer");
const token = document.getElementById("token");
const RETRY_SECONDS = 3;
let timer;

async function renew(always) {
  clearTimeout(timer);
  let seconds = RETRY_SECONDS;
  try {
    const reply = await fetch(location.pathname + location.search, { signal: AbortSignal.timeout(20000) });
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("main");
    for (const part of [...fresh.children]) {
      const old = document.getElementById(part.id);
      const isInUse = old.querySelector("[data-typed], :is(input, select):focus");
      if (old.contains(token) || (isInUse && old !== always)) continue;
      for (const { id } of old.querySelectorAll("details[open]")) part.querySelector(`#${id}`)?.setAttribute("open", "");
      old.replaceWith(part);
    }
    offline.hidden = true;
    seconds = fresh.dataset.renewSeconds;
  } catch {
    offline.hidden = false;
  }
  clearTimeout(timer);
  timer = setTimeout(renew, 1000 * seconds);
}

// Resolves to whether the reader confirmed.
function tell(text, asks = false) {
  answer.querySelector("p").textContent = text;
  answer.querySelector("[value=confirm]").hidden = !asks;
  answer.returnValue = "";
  answer.showModal();
  return new Promise((resolve) => {
    answer.addEventListener("close", () => resolve(answer.returnValue === "confirm"), { once: true });
  });
}

function bodyOf(form) {
  const body = {};
  for (const { name, type, value, dataset } of form.elements) {
    if (!name || value === "") continue;
    if (type === "datetime-local") body[name] = new Date(value).toISOString();
    else if (name === "what") Object.assign(body, /^\d+$/.test(value) ? { source: Number(value) } : { series: value });
    else body[name] = type === "number" || "number" in dataset ? Number(value) : value;
  }
  return JSON.stringify(body);
}

async function send(address, method, body) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token.value}`;
  const reply = await fetch(address, { method, headers, body }).catch(() => {
    throw new Error(offline.textContent);
  });
  const content = await reply.json().catch(() => ({}));
  if (!reply.ok) throw new Error(content.detail ?? reply.statusText);
  return content;
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.method === "dialog") return;
  event.preventDefault();
  if (token && !token.reportValidity()) return;
  const method = event.submitter?.value || "POST";
  const body = method === "POST" ? bodyOf(form) : undefined;
  const part = form.closest("main > *").id;
  try {
    if ("preview" in form.dataset) {
      const { text } = await send(`${form.action}?preview=true`, method, body);
      if (!(await tell(text, true))) return;
    }
    const { path } = await send(form.action, method, body);
    if (token) sessionStorage.setItem("token", token.value);
    if (path) tell(`Give the resident this link. It is not shown again.\n\n${new URL(path, location.origin + location.pathname)}`);
    await renew(document.getElementById(part));
    // New orders take a few seconds.
    setTimeout(renew, 1000 * RETRY_SECONDS);
  } catch (error) {
    tell(error.message);
  }
});

main.addEventListener("input", ({ target }) => target.toggleAttribute("data-typed", true));
document.addEventListener("visibilitychange", () => document.hidden || renew());
if (token) token.value = sessionStorage.getItem("token") ?? "";
timer = setTimeout(renew, 1000 * main.dataset.renewSeconds);
