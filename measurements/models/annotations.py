"""What people add to a run after it is saved."""

from django.db import models
from django.utils import timezone

from measurements.models.blobs import Blob, Immutable
from measurements.models.people import Person
from measurements.models.runs import Run


class Comment(Immutable):
    run = models.ForeignKey(Run, models.CASCADE, related_name="comments")
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    text = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.text


class Attachment(Immutable):
    run = models.ForeignKey(Run, models.CASCADE, related_name="attachments")
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    name = models.CharField(max_length=255)
    size = models.PositiveIntegerField()
    content = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    picture = models.ForeignKey(  # A JPEG that we drew from a photo. Only this is ever shown in a page.
        Blob, models.PROTECT, null=True, related_name="+"
    )
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class Edit(Immutable):
    """One line of a run's history."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="edits")
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")
    field = models.CharField(max_length=40)  # A label's name, "data_state", "bin" or "attachment".
    before = models.TextField(blank=True)
    after = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        if self.field == "bin":
            return "moved it to the bin" if self.after else "restored it from the bin"
        if self.field == "attachment":
            return f"attached “{self.after}”" if self.after else f"removed the attachment “{self.before}”"
        what = {"data_state": "kind of data"}.get(self.field, self.field)
        if self.before and self.after:
            return f"changed the {what} from “{self.before}” to “{self.after}”"
        return f"set the {what} to “{self.after}”" if self.after else f"removed the {what} “{self.before}”"
