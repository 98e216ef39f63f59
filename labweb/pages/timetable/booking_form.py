"""A booking as a form, in the person's time zone."""

from datetime import UTC, datetime
from typing import Any

from django import forms
from django.utils import timezone

from measurements.services.bookings import YEARS

ENDS = {"starts_at": "From", "ends_at": "Until"}


class ClockField(forms.Field):
    """What a clock reads, as a naive datetime. Which moment that is, the form decides."""

    widget = forms.DateTimeInput(attrs={"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")

    def to_python(self, value: Any) -> datetime | None:
        if not value:
            return None
        try:
            reading = datetime.fromisoformat(value.strip())
        except ValueError:
            reading = None
        if reading is None or reading.tzinfo or reading.year not in YEARS:
            raise forms.ValidationError(f"Give a date and a time, such as {timezone.localdate()} 14:30.")
        return reading


class BookingForm(forms.Form):
    """Where the clocks go back and a time comes twice, it gains a field that asks which is meant."""

    starts_at = ClockField(label=ENDS["starts_at"])
    ends_at = ClockField(label=ENDS["ends_at"])
    purpose = forms.CharField(max_length=200, required=False)

    @classmethod
    def showing(cls, starts_at: datetime, ends_at: datetime, purpose: str = "") -> "BookingForm":
        form = cls(initial={"purpose": purpose})
        for name, moment in zip(ENDS, (starts_at, ends_at), strict=True):
            local = timezone.localtime(moment)
            form.initial.update({name: local.replace(tzinfo=None), f"{name}_fold": local.fold})
            if len(moments := _moments(local)) == 2:
                form._ask_which(name, moments)
        return form

    def clean(self) -> dict[str, Any]:
        for name in ENDS.keys() & self.cleaned_data.keys():
            moments = _moments(self.cleaned_data[name])
            if not moments:
                self.add_error(name, "The clocks go forward then, so there is no such time. Choose another.")
                continue
            fold = "0"
            if len(moments) == 2:
                self._ask_which(name, moments)
                fold = self.data.get(f"{name}_fold", "")
            if fold in ("0", "1"):
                self.cleaned_data[name] = moments[int(fold)]
            else:
                self.add_error(name, "The clocks go back then, so that time comes twice. Choose which below.")
        return self.cleaned_data

    def _ask_which(self, name: str, moments: list[datetime]) -> None:
        first, second = (f"{timezone.localtime(moment):%H:%M %Z}" for moment in moments)
        choices = [("0", f"The first, {first}"), ("1", f"The second, {second}")]
        self.fields[f"{name}_fold"] = forms.ChoiceField(label="Which", choices=choices, required=False)
        self.order_fields(["starts_at", "starts_at_fold", "ends_at", "ends_at_fold"])


def _moments(reading: datetime) -> list[datetime]:
    """When the person's clock reads that: once, or never or twice as it changes."""
    zone, naive = timezone.get_current_timezone(), reading.replace(tzinfo=None)
    candidates = {naive.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(one for one in candidates if one.astimezone(zone).replace(tzinfo=None) == naive)
