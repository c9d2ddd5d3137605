// Tells the server what the user does, and patches the page with what the server sends back.
// Replacing the page instead would take the focus away, fold what is open, and lose what is being typed.
(() => {
  "use strict";

  const root = document.documentElement;
  let eventsSent = 0;
  let purpose = "";

  function send(event) {
    eventsSent += 1;
    root.dataset.state = "busy";
    Shiny.setInputValue("event", { ...event, number: eventsSent }, { priority: "event" });
  }

  // Nodes are paired, in order, by their tag and their key. One that stays in its place is never moved.
  function patchChildren(parent, wanted) {
    const identity = (node) => `${node.nodeName} ${node.dataset?.key}`;
    const nodesOf = (element) => [...element.childNodes].filter((node) => node.tagName || node.nodeValue.trim());
    const spare = nodesOf(parent);
    const nodes = nodesOf(wanted).map((other) => {
      const place = spare.findIndex((node) => identity(node) === identity(other));
      if (place < 0) return other;
      const [node] = spare.splice(place, 1);
      patch(node, other);
      return node;
    });
    for (const node of [...parent.childNodes]) {
      if (!nodes.includes(node)) node.remove();
    }
    nodes.forEach((node, place) => {
      if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
    });
  }

  function patch(node, other) {
    if (!node.tagName) {
      if (node.nodeValue !== other.nodeValue) node.nodeValue = other.nodeValue;
      return;
    }
    for (const { name } of [...node.attributes]) {
      if (name !== "open" && !other.hasAttribute(name)) node.removeAttribute(name);
    }
    for (const { name, value } of other.attributes) {
      if (node.getAttribute(name) !== value) node.setAttribute(name, value);
    }
    patchChildren(node, other);
  }

  // Makes each control show what the study holds, unless the user is typing in it.
  function showValues(page) {
    for (const control of page.querySelectorAll("[data-control]")) {
      if (control.type === "checkbox") {
        control.checked = control.defaultChecked;
      } else if (control.tagName === "SELECT") {
        const held = [...control.options].findIndex((option) => option.defaultSelected);
        if (control.selectedIndex !== held) control.selectedIndex = held;
      } else if (control !== document.activeElement) {
        control.value = control.defaultValue;
      }
    }
  }

  class PatchedOutput extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find(".patched");
    }

    renderValue(element, html) {
      const template = document.createElement("template");
      template.innerHTML = html;
      patchChildren(element, template.content);
      const { step, language, seen, busy } = element.firstElementChild.dataset;
      const isCurrent = Number(seen) === eventsSent;
      if (isCurrent) showValues(element);
      if (!("uploading" in root.dataset)) root.dataset.state = isCurrent && busy === "false" ? "settled" : "busy";
      root.lang = language;
      if (root.dataset.step !== step) {
        root.dataset.step = step;
        window.scrollTo({ top: 0, behavior: "instant" });
        $(".exploring").trigger(step === "explore" ? "shown" : "hidden");
      }
    }
  }
  Shiny.outputBindings.register(new PatchedOutput(), "gamtables.patched");

  async function upload(files, purposeOfFiles) {
    if (!files.length) return;
    root.dataset.uploading = "";
    root.dataset.state = "busy";
    const tickets = [];
    for (const file of files) {
      const address = `upload?name=${encodeURIComponent(file.name)}`;
      const answer = await fetch(address, { method: "POST", body: file }).catch(() => null);
      if (!answer?.ok) break;
      tickets.push(await answer.text());
    }
    delete root.dataset.uploading;
    send({ action: "uploaded", value: purposeOfFiles, tickets, complete: tickets.length === files.length });
  }

  document.addEventListener("click", (click) => {
    const button = click.target.closest(".patched [data-action]");
    if (!button) return;
    const { action, value, accept } = button.dataset;
    if (action !== "browse") return send({ action, value });
    const picker = document.querySelector(".picker");
    purpose = value;
    picker.accept = accept ?? "";
    picker.multiple = !value;
    picker.click();
  });

  document.addEventListener("change", ({ target }) => {
    if (target.matches(".picker")) {
      upload([...target.files], purpose);
      target.value = "";
    } else if (target.matches(".patched [data-control]")) {
      // A date changes with each digit of its year.
      if (target.type === "date" && (target.validity.badInput || target.value.startsWith("0"))) return;
      send({ action: "choose", key: target.dataset.control, value: target.value, ticked: Boolean(target.checked) });
    }
  });

  // What was typed and not taken must not stay in view.
  document.addEventListener("focusout", ({ target }) => {
    if (root.dataset.state === "settled" && target.matches(".patched input:not([type=checkbox])")) {
      target.value = target.defaultValue;
    }
  });

  document.addEventListener("dragover", (drag) => {
    if (!drag.dataTransfer.types.includes("Files")) return;
    drag.preventDefault();
    if (root.dataset.step !== "data") drag.dataTransfer.dropEffect = "none";
    root.dataset.dragging = "";
  });
  document.addEventListener("dragleave", () => delete root.dataset.dragging);
  document.addEventListener("drop", (drop) => {
    if (!drop.dataTransfer.files.length) return;
    drop.preventDefault();
    delete root.dataset.dragging;
    if (root.dataset.step === "data") upload([...drop.dataTransfer.files], "");
  });

  $(document).on("shiny:disconnected", () => (root.dataset.state = "stopped"));
})();
