// Send the form in the background: that shows progress, and a refusal keeps the chosen files.

const form = document.getElementById("start");
const { file, mode, network, existing } = form.elements;
const button = form.querySelector("button[type=submit]");
const errors = document.getElementById("form-errors");
const sending = document.getElementById("sending");
const megabytes = (bytes) => `${(bytes / 2 ** 20).toLocaleString("en", { maximumFractionDigits: 1 })} MB`;

function showOnly(input, shown) {
  if (!input) return;
  input.closest(".field").hidden = !shown;
  input.required = shown;
}

function followMode() {
  showOnly(network, mode?.value === "create");
  showOnly(existing, mode?.value !== "create");
}

let suggested = "";
function suggestName() {
  if (!network || !file.files.length || network.value !== suggested) return;
  const stem = file.files[0].name.replace(/(\.[a-z]\w*)+$/i, "");
  suggested = stem.replace(/[^\p{L}\p{N}_.-]+/gu, "_").replace(/^[.-]+/, "").slice(0, network.maxLength);
  network.value = suggested;
}

function refuse(...content) {
  errors.replaceChildren(...content);
  errors.scrollIntoView({ block: "center" });
  button.disabled = false;
  sending.hidden = true;
}

const notice = (textContent) => Object.assign(document.createElement("p"), { className: "notice bad", textContent });

function answered(request) {
  if (request.responseURL !== location.href.split("#")[0]) return location.assign(request.responseURL);
  if (request.getResponseHeader("Content-Type")?.includes("json")) {
    return refuse(notice(JSON.parse(request.responseText).detail));
  }
  const found = new DOMParser().parseFromString(request.responseText, "text/html").getElementById("form-errors");
  if (found) return refuse(...found.children);
  const cause = request.status === 413 ? "The files are too large for this server" : "The server refused";
  refuse(notice(`${cause} (${request.status}). Reload the page to try again.`));
}

function send(event) {
  event.preventDefault();
  const size = [...file.files].reduce((sum, each) => sum + each.size, 0);
  const limit = Number(file.dataset.maxBytes);
  if (size > limit) {
    return refuse(notice(`These files have ${megabytes(size)}, and an upload may have ${megabytes(limit)}. Zip them, or add them in several imports.`));
  }
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => {
    sending.querySelector("progress").value = loaded / total;
    sending.querySelector("span").textContent = `Uploading ${megabytes(loaded)} of ${megabytes(total)}. Stay on this page.`;
  };
  request.onload = () => answered(request);
  request.onerror = () => refuse(notice("The upload was cut off. Check the connection, and try again."));
  request.open("POST", location.href);
  request.send(new FormData(form));
  errors.replaceChildren();
  button.disabled = true;
  sending.hidden = false;
}

file.addEventListener("change", suggestName);
form.addEventListener("change", followMode);
form.addEventListener("submit", send);
addEventListener("pageshow", () => {
  followMode();
  button.disabled = false;
  sending.hidden = true;
});
followMode();
