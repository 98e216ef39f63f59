// Fits the form to the chosen make: an example address, and whether a power cap can apply.
const hints = JSON.parse(document.getElementById("hints").textContent);
const { driver, simulation, address, power_cap_dbm: cap } = document.getElementById("instrument-form").elements;
const choice = driver ?? simulation;
const capHelp = document.getElementById(`${cap.id}_helptext`);
const usualHelp = capHelp.textContent;

function fit() {
  const hint = hints[choice.value];
  if (address) address.placeholder = hint.address;
  cap.disabled = Boolean(hint.noCap);
  capHelp.textContent = hint.noCap || usualHelp;
  document.getElementById("calibration-ages").hidden = !hint.calibrates;
}

choice.addEventListener("change", fit);
fit();
