"""The archive's query string, which the page and the API share."""

from datetime import date, datetime, time, timedelta
from typing import Any

from django import forms
from django.utils import timezone

from calibration.services.listing import corrected_with
from labweb.pages.fields import QuantityField
from labweb.validation import validated
from measurements.errors import LabError
from measurements.models.figures import FigureKind
from measurements.models.runs import Run, Verdict
from measurements.models.sweeps import Sweep
from measurements.services.indexing import words
from measurements.services.search import MAX_WORDS, SORTS, Search
from measurements.units import parse_quantity

ANY = [("", "Any")]
MAX_TAGS = 10
_SORT_TITLES = (
    *("Newest first", "Oldest first", "Name, A to Z", "Name, Z to A"),
    *("Device, A to Z", "Device, Z to A", "Serial, rising", "Serial, falling"),
)


def _label(suggestions: str) -> forms.CharField:
    widget = forms.TextInput({"list": suggestions, "autocomplete": "off"})
    return forms.CharField(max_length=100, required=False, widget=widget)


def _row() -> forms.IntegerField:
    return forms.IntegerField(min_value=1, max_value=2**62, required=False, widget=forms.Select)


class DayField(forms.DateField):
    widget = forms.DateInput({"type": "date"})

    def validate(self, value: date | None) -> None:
        if value and not 1900 <= value.year < 9000:
            raise forms.ValidationError("Check the year.")


class SearchForm(forms.Form):
    q = forms.CharField(max_length=200, required=False)
    project = _label("projects")
    device = _label("devices")
    serial = forms.CharField(max_length=100, required=False)
    tag = _label("tags")
    person = _row()
    instrument = _row()
    calibration = _row()
    verdict = forms.ChoiceField(choices=ANY + Verdict.choices, required=False)
    state = forms.ChoiceField(choices=ANY + Run.DataState.choices, required=False, label="Raw or corrected")
    kind = forms.ChoiceField(choices=ANY + Sweep.Kind.choices, required=False, label="Kind of data")
    since = DayField(required=False, label="From day")
    until = DayField(required=False, label="To day")
    from_hz = QuantityField("Hz", min_value=0, required=False, label="Covers frequency")
    to_hz = QuantityField("Hz", min_value=0, required=False, label="and up to")
    figure = forms.CharField(max_length=100, required=False, widget=forms.Select, label="Saved figure")
    at_least = forms.CharField(max_length=50, required=False)
    at_most = forms.CharField(max_length=50, required=False)
    bin = forms.BooleanField(required=False)
    sort = forms.ChoiceField(choices=list(zip(SORTS, _SORT_TITLES, strict=True)), required=False)

    def clean_q(self) -> str:
        text: str = self.cleaned_data["q"]
        if text and not 0 < len(words(text)) <= MAX_WORDS:
            raise forms.ValidationError(f"Search for 1 to {MAX_WORDS} words or numbers.")
        return text

    def clean_tag(self) -> list[str]:
        tags = [tag.strip() for tag in self.cleaned_data["tag"].split(",") if tag.strip()]
        if len(tags) > MAX_TAGS:
            raise forms.ValidationError(f"Give up to {MAX_TAGS} tags.")
        return tags

    def clean(self) -> None:
        typed = self.cleaned_data
        kind = FigureKind.objects.filter(key=typed["figure"]).first() if typed.get("figure") else None
        for limit in ("at_least", "at_most"):
            if not typed.get(limit):
                typed[limit] = None
            elif not typed.get("figure"):
                self.add_error(limit, "Choose the figure that this limits.")
            else:
                try:
                    typed[limit] = parse_quantity(typed[limit], kind.unit if kind else "")
                except LabError as error:
                    self.add_error(limit, str(error))

    def search(self) -> Search:
        """Raises LabError if the form has a fault."""
        typed: dict[str, Any] = dict(validated(self))
        calibration, since, until = (typed.pop(name) for name in ("calibration", "since", "until"))
        return Search(
            text=typed.pop("q"),
            tags=typed.pop("tag"),
            binned=typed.pop("bin"),
            sort=typed.pop("sort") or SORTS[0],
            since=_start_of(since) if since else None,
            before=_start_of(until + timedelta(days=1)) if until else None,
            also=[corrected_with(calibration)] if calibration else [],
            **typed,
        )


def _start_of(day: date) -> datetime:
    return timezone.make_aware(datetime.combine(day, time.min))
