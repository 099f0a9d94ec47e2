// Makes the browser's Back button, on "Check your answers", do what the Change button does.
// The browser itself keeps nothing: pages are not cached, and fields are kept out of its autofill. So the answers
// wait in this tab's own storage, and the next page of this site, whichever it is, removes them.
"use strict";

{
  const SLOT = "answers";
  const NEVER_KEPT = /password|^csrf_token$/;
  const address = location.pathname + location.search;
  const check = document.querySelector("form[data-check]");
  const questions = document.querySelector("main [name=step][value=check]")?.form;

  function keep() {
    const fields = [...new FormData(check)].filter(([name]) => !NEVER_KEPT.test(name));
    try {
      sessionStorage.setItem(SLOT, JSON.stringify({ address, fields }));
    } catch {
      // The storage is off, or too small for an imported file. The Change button still works.
    }
  }

  function take() {
    try {
      const kept = sessionStorage.getItem(SLOT);
      sessionStorage.removeItem(SLOT);
      return JSON.parse(kept);
    } catch {
      return null;
    }
  }

  // The server fills the form in, since only it can rebuild added rows and an imported file.
  function reopen(fields) {
    const form = Object.assign(document.createElement("form"), { method: "post", action: address });
    for (const [name, value] of [...fields, ["csrf_token", questions.elements.csrf_token.value], ["step", "edit"]]) {
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
    }
    questions.inert = true;
    document.body.append(form);
    form.submit();
  }

  function arrive(cameBack) {
    const kept = take();
    if (check) keep();
    else if (cameBack && questions && kept?.address === address) reopen(kept.fields);
  }

  arrive(performance.getEntriesByType("navigation")[0]?.type === "back_forward");
  addEventListener("pageshow", (event) => event.persisted && arrive(true));
  check?.addEventListener("change", keep);
  // A form that came in answer to a POST, as after a refusal, could not be gone back to. This makes it a plain address.
  questions?.addEventListener("submit", () => history.replaceState(null, "", location.href));
}
