"""Changing what is said about a run. Its data never changes, and every edit is kept in its history."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from measurements.errors import Conflict, LabError
from measurements.formats.limits import MEBIBYTE
from measurements.models.annotations import Attachment, Comment, Edit
from measurements.models.blobs import Blob
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.services import indexing, runs, uploads
from measurements.text import printable

MAX_ATTACHMENT_BYTES = 32 * MEBIBYTE
MAX_ATTACHMENTS = 100
MAX_PHOTO_PIXELS = 64_000_000
PICTURE_SIDE = 1200

Action = Literal["tag", "untag", "bin", "restore"]


@transaction.atomic
def relabel(run: Run, person: Person, changes: Mapping[str, Any]) -> None:
    """Change the labels that are named, which are fields of Labels, and leave the others."""
    _lock(run)
    if changes.get("name") == "":
        raise LabError("A run needs a name. Type one.")
    for label, value in changes.items():
        if label == "tags":
            _set_tags(run, person, value)
        else:
            _set(run, person, label, value)
    indexing.index(run)


def runs_numbered(run_ids: Sequence[int]) -> list[Run]:
    found = Run.objects.in_bulk(run_ids)
    if missing := [pk for pk in run_ids if pk not in found]:
        raise LabError(f"There is no run {missing[0]}. Check its number.")
    return [found[pk] for pk in dict.fromkeys(run_ids)]


@transaction.atomic
def change_many(chosen: Iterable[Run], person: Person, action: Action, tags: Iterable[str] = ()) -> None:
    named = set(runs.tag_names(tags))
    if action in ("tag", "untag") and not named:
        raise LabError("Type a tag first.")
    for run in sorted(chosen, key=lambda run: run.pk):  # In one order, so that two of these cannot deadlock.
        if action in ("bin", "restore"):
            set_binned(run, person, action == "bin")
            continue
        _lock(run)
        held = set(_tags_of(run))
        _set_tags(run, person, held | named if action == "tag" else held - named)
        indexing.index(run)


def why_state_is_fixed(run: Run) -> str:
    """Nothing, while a person may still say whether the run's data is raw or corrected."""
    if run.sweep.original_id is None:
        return "It was measured here, so its state is known."
    if run.corrections.model.objects.filter(Q(run=run) | Q(reversed_run=run)).exists():
        return "A result has been worked out from it. Upload the file again to call it something else."
    return ""


@transaction.atomic
def set_data_state(run: Run, person: Person, data_state: str) -> None:
    _lock(run)
    if data_state == run.data_state:
        return
    if reason := why_state_is_fixed(run):
        raise Conflict(f"Run {run.pk} stays “{run.data_state}”. {reason}")
    assert run.sweep.original
    uploads.require_not_corrected(run.sweep.original.read(), run.sweep.original_name, data_state)
    _set(run, person, "data_state", str(data_state))
    indexing.index(run)


@transaction.atomic
def set_binned(run: Run, person: Person, binned: bool) -> None:
    """The bin only hides a run from lists. Nothing is deleted, so what depends on it still works."""
    _lock(run)
    if binned != bool(run.binned_at):
        run.binned_at = timezone.now() if binned else None
        run.save(update_fields=["binned_at"])
        Edit.objects.create(run=run, person=person, field="bin", after="binned" if binned else "")


@transaction.atomic
def comment(run: Run, person: Person, text: str) -> Comment:
    _lock(run)
    made = Comment.objects.create(run=run, person=person, text=text)
    indexing.index(run)
    return made


def attach(run: Run, person: Person, name: str, content: bytes) -> Attachment:
    name = printable(name)[-255:]
    if not content:
        raise LabError(f"{name} is empty. Choose another file.")
    picture = _picture_of(content)
    with transaction.atomic():
        _lock(run)
        if run.attachments.count() >= MAX_ATTACHMENTS:
            raise LabError(f"A run holds up to {MAX_ATTACHMENTS} attachments. Remove one, or zip several.")
        made = Attachment.objects.create(
            run=run,
            person=person,
            name=name,
            size=len(content),
            content=Blob.keep(content),
            picture=Blob.keep(picture) if picture else None,
        )
        Edit.objects.create(run=run, person=person, field="attachment", after=name)
        indexing.index(run)
    return made


@transaction.atomic
def detach(attachment: Attachment, person: Person) -> None:
    run = attachment.run
    _lock(run)
    if attachment.delete()[0]:
        Edit.objects.create(run=run, person=person, field="attachment", before=attachment.name)
        indexing.index(run)
        Blob.release(attachment.content_id, attachment.picture_id)


def _lock(run: Run) -> None:
    run.refresh_from_db(from_queryset=Run.objects.select_for_update())


def _set(run: Run, person: Person, field: str, value: str) -> None:
    if (before := getattr(run, field)) != value:
        setattr(run, field, value)
        run.save(update_fields=[field])
        Edit.objects.create(run=run, person=person, field=field, before=before, after=value)


def _tags_of(run: Run) -> list[str]:
    return sorted(run.tags.values_list("name", flat=True))


def _set_tags(run: Run, person: Person, names: Iterable[str]) -> None:
    before, after = _tags_of(run), runs.tag_names(names)
    if before != after:
        run.tags.set(runs.tags_named(after))
        Edit.objects.create(
            run=run, person=person, field="tags", before=", ".join(before), after=", ".join(after)
        )


def _picture_of(content: bytes) -> bytes | None:
    """A new JPEG of a photo's pixels, so that nothing else in the file reaches a browser."""
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(content), formats=("JPEG", "PNG", "WEBP", "GIF")) as photo:
            if photo.width * photo.height > MAX_PHOTO_PIXELS:
                return None
            photo.thumbnail((PICTURE_SIDE, PICTURE_SIDE))
            upright = ImageOps.exif_transpose(photo).convert("RGBA")
        picture, buffer = Image.new("RGB", upright.size, "white"), io.BytesIO()
        picture.paste(upright, mask=upright)
        picture.save(buffer, "JPEG", quality=85)
    except Exception:  # Decoders raise many kinds. Whichever it is, the file is kept but not shown.
        return None
    return buffer.getvalue()
