// A person's first sign-in sets their time zone.
document.querySelector("[name=time_zone]").value = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";
