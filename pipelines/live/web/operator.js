const form = document.getElementById("override");
const answer = document.getElementById("answer");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const method = event.submitter.value;
  const wish = { level: Number(form.level.value), hours: Number(form.hours.value) };
  try {
    const reply = await fetch("api/override", {
      method,
      headers: { Authorization: `Bearer ${form.token.value}`, "Content-Type": "application/json" },
      body: method === "POST" ? JSON.stringify(wish) : undefined,
    });
    if (reply.ok) location.reload();
    else answer.textContent = (await reply.json()).detail;
  } catch {
    answer.textContent = "Hofje does not answer.";
  }
});
