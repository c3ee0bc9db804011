// Follow a job, and reload its page once it has ended.

const POLL_MS = 700;
const PATIENCE_MS = 20_000;
const byId = (id) => document.getElementById(id);
const opened = Date.now();

function show(job) {
  const queued = job.status === "queued";
  const stage = queued ? "Waiting for its turn" : `${job.stage || "Starting"}: ${Math.floor(job.progress * 100)}%`;
  byId("stage").textContent = job.cancelling ? "Stopping" : stage;
  byId("progress").querySelector("progress").value = job.progress;
  byId("waiting").hidden = !queued || Date.now() - opened < PATIENCE_MS;
  const badge = byId("status").firstElementChild;
  Object.assign(badge, { className: `badge ${job.status}`, textContent: queued ? "Queued" : "Running" });
}

async function poll() {
  try {
    const response = await fetch(byId("progress").dataset.address, { cache: "no-store" });
    // The job is gone, or the login has ended: the page will say which.
    if ([401, 403, 404].includes(response.status)) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    const job = await response.json();
    if (!["queued", "running"].includes(job.status)) return location.reload();
    show(job);
    byId("silent").hidden = true;
  } catch {
    byId("silent").hidden = false;
  }
  setTimeout(poll, document.hidden ? 5 * POLL_MS : POLL_MS);
}

poll();
