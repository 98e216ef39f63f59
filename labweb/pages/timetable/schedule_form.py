"""The form of a schedule. The API checks its requests with it too."""

from typing import Any

from django import forms

from calibration import timetable
from calibration.models.schedules import Schedule
from calibration.services import schedules
from labweb.pages.fields import QuantityField
from labweb.pages.instruments.instrument_form import AgeField
from labweb.pages.runs.run_field import RunField
from labweb.pages.site.accounts import time_zone_choices
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.sweeps import Sweep

Kind = Schedule.Kind

# Which fields each choice has a use for. The others are hidden, and go back to their defaults.
USED = {
    "interval": {"interval"},
    "days": {"days", "times"},
    Kind.CALIBRATE.value: {"module", "window", "check_limit", "drift_limit", "jump_limit"},
    Kind.VERIFY.value: {"module", "reference", "window", "check_limit"},
    Kind.MONITOR.value: {"reference", "device", "serial", "window", "check_limit"},
    Kind.REMIND.value: set(),
}


def _limit(label: str, help_text: str) -> QuantityField:
    return QuantityField(label=label, min_value=1e-9, max_value=10, help_text=help_text)


class TimetableForm(forms.Form):
    repeat = forms.ChoiceField(
        choices=[("days", "On days, at times"), ("interval", "At an interval")], widget=forms.RadioSelect
    )
    interval = AgeField(label="Every", help_text="Such as 30 min, 6 h or 2 days.")
    days = forms.TypedMultipleChoiceField(
        choices=list(enumerate(timetable.DAYS)),
        coerce=int,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    times = forms.CharField(
        label="At", max_length=500, required=False, help_text="Such as 02:30, or 6:00, 18:00."
    )
    time_zone = forms.ChoiceField(choices=time_zone_choices)

    use_required_attribute = False  # A browser refuses to send a form with a hidden field that is required.

    def clean_days(self) -> list[int]:
        return sorted(set(self.cleaned_data["days"]))

    def clean_times(self) -> list[str]:
        try:
            return timetable.read_times(self.cleaned_data["times"])
        except LabError as error:
            raise forms.ValidationError(str(error)) from None

    def clean(self) -> dict[str, Any]:
        for name in self.unused():
            self.errors.pop(name, None)
            self.cleaned_data[name] = getattr(Schedule(), name)
        if not self.errors:
            for name, fault in schedules.faults_of_timetable(self.timetable()).items():
                self.add_error(name, fault)
        return self.cleaned_data

    def unused(self) -> set[str]:
        used = {
            name for choice in ("repeat", "kind") for name in USED.get(self.cleaned_data.get(choice, ""), ())
        }
        return set().union(*USED.values()).intersection(self.fields) - used

    def timetable(self) -> timetable.Timetable:
        data = self.cleaned_data
        return timetable.Timetable(
            data["interval"], tuple(data["days"]), tuple(data["times"]), data["time_zone"]
        )


class ModuleField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj} (on {obj.attached_to})"


class ScheduleForm(TimetableForm):
    name = forms.CharField(
        max_length=100, required=False, help_text="Left empty, it is named after its work."
    )
    instrument = forms.ModelChoiceField(
        Instrument.objects.filter(
            kind__in=(Instrument.Kind.ANALYSER, Instrument.Kind.REFLECTOMETER), retired=False
        ),
        empty_label=None,
    )
    kind = forms.ChoiceField(label="Work", choices=Kind.choices, widget=forms.RadioSelect)
    module = ModuleField(
        Instrument.objects.filter(attached_to__isnull=False, retired=False).select_related("attached_to"),
        required=False,
        empty_label="The instrument's own, if it has one",
    )
    reference = RunField(kind=Sweep.Kind.NETWORK, required=False, label="Reference run")
    device = forms.CharField(max_length=100, required=False)
    serial = forms.CharField(max_length=100, required=False)
    window = AgeField(
        label="Wait for up to", help_text="If the instrument is booked or in use. It is then skipped."
    )
    check_limit = _limit("Limit on |ΔS|", "Between the measurement and its reference. 0.01 is −40 dB.")
    drift_limit = _limit(
        "Drift limit", "If an error term has moved by more since the last calibration, people are told."
    )
    jump_limit = _limit("Jump limit", "If it has moved by more, the new calibration is rejected.")
    told = forms.TypedMultipleChoiceField(  # The model's field would send an overlong number to the database.
        choices=lambda: [(person.pk, str(person)) for person in Person.objects.filter(is_active=True)],
        coerce=lambda number: Person.objects.get(pk=number),
        label="Tell",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="With nobody ticked, the managers are told.",
    )

    def save(self, manager: Person, schedule: Schedule | None = None) -> Schedule | None:
        """None means that the form now shows why not."""
        if not self.is_valid():
            return None
        fields = {name: value for name, value in self.cleaned_data.items() if name != "repeat"}
        if "module" in USED[fields["kind"]] and not (fields["module"] or fields["reference"]):
            own = fields["instrument"].modules.filter(retired=False)
            fields["module"] = own.get() if own.count() == 1 else None
        try:
            return schedules.save(schedule, manager, **fields)
        except schedules.InvalidSchedule as error:
            for name, fault in error.faults.items():
                self.add_error(name, fault)
            return None


def values_of(schedule: Schedule) -> dict[str, Any]:
    """As the form shows them and takes them back."""
    plain = ("name", "kind", "device", "serial", "time_zone", "check_limit", "drift_limit", "jump_limit")
    return {name: getattr(schedule, name) for name in plain} | {
        "instrument": schedule.instrument_id,
        "module": schedule.module_id,
        "reference": schedule.reference_id,
        "repeat": "interval" if schedule.interval else "days",
        "interval": AgeField().prepare_value(schedule.interval),
        "days": schedule.days or list(range(7)),
        "times": ", ".join(schedule.times),
        "window": AgeField().prepare_value(schedule.window),
        "told": list(schedule.told.filter(is_active=True).values_list("pk", flat=True))
        if schedule.pk
        else [],
    }
