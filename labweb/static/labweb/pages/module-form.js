// Shows the parts of the form that suit the make, and whether the analyser is real or simulated.
const form = document.getElementById("module-form");
const hints = JSON.parse(document.getElementById("hints").textContent);

function show() {
  const { driver, attached_to: analyser, address } = form.elements;
  const facts = [driver.value, hints.simulated.includes(analyser.value) ? "simulated" : "real"];
  for (const part of form.querySelectorAll("[data-when]")) {
    part.hidden = !part.dataset.when.split(" ").every((fact) => facts.includes(fact));
  }
  address.placeholder = hints.addresses[driver.value];
}

form.addEventListener("change", show);
show();
