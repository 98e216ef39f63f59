from django import forms

from measurements.services.runs import Labels


class LabelsForm(forms.Form):
    """What a person says about a run, wherever one is saved or edited."""

    name = forms.CharField(max_length=200, required=False)
    device = forms.CharField(max_length=100, required=False)
    serial = forms.CharField(max_length=100, required=False)
    project = forms.CharField(max_length=100, required=False)
    tags = forms.CharField(max_length=500, required=False, help_text="Separated by commas.")
    notes = forms.CharField(max_length=10_000, required=False, widget=forms.Textarea({"rows": 2}))

    def labels(self) -> Labels:
        typed = {name: self.cleaned_data[name] for name in LabelsForm.base_fields}
        return Labels(**typed | {"tags": [tag.strip() for tag in typed["tags"].split(",") if tag.strip()]})
