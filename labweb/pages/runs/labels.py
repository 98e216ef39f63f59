from typing import Any

from django import forms

from labweb.validation import validated
from measurements.models.runs import Run
from measurements.services.runs import Labels


class LabelsForm(forms.Form):
    """What a person says about a run, wherever one is saved or edited."""

    name = forms.CharField(max_length=200, required=False)
    device = forms.CharField(max_length=100, required=False)
    serial = forms.CharField(max_length=100, required=False)
    project = forms.CharField(max_length=100, required=False)
    tags = forms.CharField(max_length=500, required=False, help_text="Separated by commas.")
    notes = forms.CharField(max_length=10_000, required=False, widget=forms.Textarea({"rows": 2}))

    def clean_notes(self) -> str:
        return str(self.cleaned_data["notes"]).replace("\r\n", "\n")

    def labels(self) -> Labels:
        """Raises LabError if the form has a fault."""
        cleaned = validated(self)
        typed = {name: cleaned[name] for name in LabelsForm.base_fields}
        return Labels(**typed | {"tags": [tag.strip() for tag in typed["tags"].split(",") if tag.strip()]})


class EditLabelsForm(LabelsForm):
    """Remembers what it showed, so that saving it does not undo a colleague's edit of another label."""

    def __init__(self, run: Run, data: Any = None) -> None:
        tags = ", ".join(tag.name for tag in run.tags.all())
        super().__init__(
            data, initial={name: getattr(run, name) for name in self.base_fields} | {"tags": tags}
        )
        for field in self.fields.values():
            field.show_hidden_initial = True

    def changes(self) -> dict[str, Any]:
        labels = self.labels()
        return {name: getattr(labels, name) for name in self.changed_data}
