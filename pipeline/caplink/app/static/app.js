// Every screen works without this script. With it:
//   any form          is sent in the background, so that an error loses nothing that was typed;
//   form[data-native] is not, since it answers with a download or a page;
//   form[data-saves]  is also sent at each change, and then each [data-live] is redrawn by its id;
//   form[data-upload] takes files that are dropped anywhere on the page;
//   [data-working]    gives the words that are shown while a form is sent;
//   [data-job]        follows a check or a run.

const errorBox = document.getElementById("error");
const working = document.getElementById("working");
const GONE = "caplink does not answer. Start it again, and open its new link. Your work is saved.";
const SAVING = "Saving…";
let queue = Promise.resolve();
let unsavedChanges = 0;
let isLeaving = false;

function showError(message) {
  errorBox.firstElementChild.textContent = message;
  errorBox.hidden = !message;
}
errorBox.lastElementChild.addEventListener("click", () => showError(""));

// One request at a time, since each needs the version of the study file that the last one left.
function inTurn(label, work) {
  queue = queue.then(async () => {
    if (isLeaving) return;
    working.textContent = label;
    try {
      await work();
      showError("");
    } catch (error) {
      const lead = label === SAVING ? "Not saved. " : "";
      showError(error instanceof TypeError ? GONE : lead + error.message);
    }
    if (!isLeaving) working.textContent = "";
  });
}

async function post(form, body, how) {
  const address = form.getAttribute("action") || location.href;
  const response = await fetch(address, { method: "POST", body, headers: { "X-Caplink": how } });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function leaveFor(address) {
  isLeaving = true;
  const url = new URL(address, location.href);
  if (url.pathname + url.search === location.pathname + location.search) location.reload();
  else location.assign(url);
}

function redraw(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const focused = document.activeElement.id;
  // A control that was changed in the meantime must not be put back.
  for (const old of unsavedChanges ? [] : document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(old.id);
    if (fresh && fresh.innerHTML !== old.innerHTML) old.replaceChildren(...fresh.childNodes);
  }
  const version = page.querySelector("input[name=version]").value;
  for (const input of document.querySelectorAll("input[name=version]")) input.value = version;
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

document.addEventListener("change", ({ target }) => {
  const form = target.form;
  if (form?.matches("[data-upload]")) upload(form, [...target.files]);
  // A date changes with each digit of its year.
  const isHalfTyped = target.type === "date" && target.value < "1900";
  if (!form?.matches("[data-saves]") || target.matches("[data-unsaved]") || isHalfTyped) return;
  unsavedChanges += 1;
  inTurn(SAVING, async () => {
    unsavedChanges -= 1;
    redraw(await (await post(form, new URLSearchParams(new FormData(form)), "live")).text());
  });
});

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (form.matches("[data-native]")) return;
  event.preventDefault();
  inTurn(form.dataset.working || "Working…", async () => {
    const body = new URLSearchParams(new FormData(form));
    if (submitter?.name) body.append(submitter.name, submitter.value);
    leaveFor((await post(form, body, "submit")).headers.get("Location"));
  });
});

// A link waits for the last change to be saved, and a slow page says that it is coming.
document.addEventListener("click", (event) => {
  const link = event.target.closest("nav a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  inTurn("Reading the files…", async () => leaveFor(link.href));
});
window.addEventListener("pageshow", () => {
  isLeaving = false;
  working.textContent = "";
});

function upload(form, files) {
  inTurn("Adding the files, and looking at them…", async () => {
    const send = (file) => {
      const body = new FormData(form);
      body.delete("files");
      if (file) body.append("files", file);
      if (file) body.append("more", "1");
      return post(form, body, "submit");
    };
    for (const file of files) {
      if (file.size > Number(form.dataset.upload)) {
        throw new Error(`${file.name}: ${form.dataset.tooLarge}`);
      }
    }
    const refusals = [];
    for (const file of files) await send(file).catch((error) => refusals.push(error.message));
    const address = (await send()).headers.get("Location");
    if (refusals.length === files.length) throw new Error(refusals.join("\n"));
    sessionStorage.setItem("refused", refusals.join("\n"));
    leaveFor(address);
  });
}
showError(sessionStorage.getItem("refused") || "");
sessionStorage.removeItem("refused");

const dropZone = document.querySelector("[data-upload]");
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    // Otherwise the browser would open the file in place of the app.
    event.preventDefault();
    dropZone?.classList.toggle("is-over", name === "dragover");
    if (dropZone && name === "drop") upload(dropZone, [...event.dataTransfer.files]);
  });
}

async function follow(card) {
  try {
    const job = await (await fetch(card.dataset.job)).json();
    if (job.state !== "running") return leaveFor(job.next);
    card.querySelector("progress").value = job.share;
    const task = document.getElementById("task");
    if (task.textContent !== job.task) task.textContent = job.task;
    setTimeout(follow, 500, card);
  } catch {
    showError(GONE);
  }
}
document.querySelectorAll("[data-job]").forEach(follow);

for (const frame of document.querySelectorAll("iframe[data-fit]")) {
  const fit = () => {
    const height = frame.contentDocument?.documentElement?.offsetHeight;
    if (height > 200) frame.style.height = `${height + 2}px`;
  };
  frame.addEventListener("load", fit);
  window.addEventListener("resize", fit);
  fit();
}

// A link to a control opens whatever it is folded in.
document.getElementById(location.hash.slice(1))?.closest("details")?.setAttribute("open", "");
