from typing import Any

from django import forms

from labweb.pages.fields import QuantityField
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from workers.services import sweeps


class SweepForm(forms.Form):
    """An instrument's sweep, with only the settings that it has, checked against its limits."""

    start_hz = QuantityField("Hz", label="Start")
    stop_hz = QuantityField("Hz", label="Stop")
    points = forms.IntegerField()
    averages = forms.IntegerField()
    if_bandwidth_hz = QuantityField("Hz", label="IF bandwidth", required=False)
    power_dbm = QuantityField("dBm", label="Power", required=False)

    def __init__(self, instrument: Instrument, data: Any = None, **kwargs: Any) -> None:
        settings = instrument.settings or sweeps.default_settings(instrument)
        kwargs.setdefault("initial", settings | {"averages": instrument.averages})
        super().__init__(data, **kwargs)
        self.instrument = instrument
        limits = instrument.identity
        if instrument.kind == Instrument.Kind.OSCILLOSCOPE:
            self.fields = {"averages": self.fields["averages"]}
        for name, limit in (("if_bandwidth_hz", "max_if_bandwidth_hz"), ("power_dbm", "max_power_dbm")):
            if limits and limits.get(limit) is None and settings.get(name) is None:
                self.fields.pop(name, None)
            elif name in self.fields:
                self.fields[name].widget.attrs["placeholder"] = "as it is"

    def clean(self) -> dict[str, Any]:
        if not self.errors:
            try:
                sweeps.checked(self.instrument, self.cleaned_data)
            except LabError as error:
                raise forms.ValidationError(str(error)) from error
        return self.cleaned_data
