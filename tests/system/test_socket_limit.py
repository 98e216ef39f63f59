"""How many websockets one person may hold."""

from measurements.services.watchers import MAX_FOR_A_PERSON
from tests.harness.processes import wait_until
from tests.harness.sockets import close_code, next_frame, watch

THEIRS = 'Watcher.objects.filter(person__username="collector")'
# They ask for no stream, and stay fresh however slow the test.
OTHER_PAGES = f"""
from datetime import timedelta
from django.utils import timezone
person, later = Person.objects.get(username="collector"), timezone.now() + timedelta(hours=1)
Watcher.objects.bulk_create(
    Watcher(channel=f"page-{{number}}", instrument_id=1, person=person, seen_at=later)
    for number in range({MAX_FOR_A_PERSON - 1})
)
"""


def test_a_socket_beyond_a_persons_limit_is_closed_with_the_reason_and_no_other_is(lab):
    collector = lab.account("viewer", "collector")
    lab.django(OTHER_PAGES)
    try:
        with watch(lab, collector) as last:
            wait_until(lambda: lab.django(f"print({THEIRS}.count())") == str(MAX_FOR_A_PERSON))
            with watch(lab, collector) as extra:
                assert close_code(extra) == 4429
                assert "100 live views open" in extra.close_reason
            with watch(lab, lab.admin) as colleague:
                next_frame(colleague)
            next_frame(last)
    finally:
        lab.django(f"{THEIRS}.delete()")
