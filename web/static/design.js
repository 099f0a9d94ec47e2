// Keeps the preview, the prior's picture and the units current while a design is typed. The server does every calculation.
"use strict";

const form = document.querySelector("form.design");
const parts = form.querySelectorAll("[data-live]");
const redraw = form.querySelector("button[value^=draw]");
let timer, running = false, outdated = false;

function showUnit() {
  const unit = form.elements["doses.unit"].value;
  for (const span of form.querySelectorAll("[data-dose-unit]")) span.textContent = unit;
}

async function fetchParts() {
  const fields = [...new FormData(form)].filter(([, value]) => typeof value === "string");
  const response = await fetch(form.dataset.prior, { method: "POST", body: new URLSearchParams(fields) });
  if (!response.ok || response.redirected) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

function showParts(page) {
  for (const part of parts) {
    const fresh = page.getElementById(part.id);
    if (fresh?.innerHTML !== part.innerHTML) part.replaceChildren(...(fresh?.childNodes ?? []));
  }
}

// One request at a time, so that an old answer never replaces a newer one.
async function refresh() {
  if (running) return;
  running = true;
  outdated = false;
  try {
    showParts(await fetchParts());
    redraw.hidden = true;
  } catch {
    // Figures of earlier values must not stand beside the new ones.
    for (const part of parts) part.replaceChildren();
    document.getElementById("preview").textContent = "This could not be updated. What you typed is still here.";
    redraw.hidden = false;
  }
  running = false;
  if (outdated) refresh();
  else for (const part of parts) part.removeAttribute("aria-busy");
}

form.addEventListener("input", (event) => {
  if (event.target.closest(".calculator, #the-team, #the-end") || event.target.type === "file") return;
  showUnit();
  outdated = true;
  for (const part of parts) part.setAttribute("aria-busy", "true");
  clearTimeout(timer);
  timer = setTimeout(refresh, 350);
});

form.addEventListener("keydown", (event) => {
  const calculator = event.target.closest(".calculator");
  if (event.key !== "Enter" || !calculator || !event.target.matches("input")) return;
  event.preventDefault();
  calculator.querySelector("button").click();
});

redraw.hidden = true;
