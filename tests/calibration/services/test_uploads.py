from calibration.services import uploads
from measurements.models.blobs import Blob


def test_files_that_are_replaced_removed_or_discarded_take_no_room(
    operator, django_capture_on_commit_callbacks
):
    def kept_after(change, *arguments):
        with django_capture_on_commit_callbacks(execute=True):
            change(upload, *arguments)
        return {blob.read() for blob in Blob.objects.all()}

    upload = uploads.start([("a.s1p", b"first"), ("b.s1p", b"second"), ("c.s1p", b"second")], operator)
    assert kept_after(uploads.add_files, [("a.s1p", b"third")]) == {b"second", b"third"}
    assert kept_after(uploads.remove_file, "b.s1p") == {b"second", b"third"}
    assert kept_after(uploads.remove_file, "c.s1p") == {b"third"}
    assert kept_after(uploads.discard) == set()
