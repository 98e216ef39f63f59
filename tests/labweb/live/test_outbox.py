from labweb.live.outbox import Outbox


def test_a_viewer_that_stops_acknowledging_gets_only_the_newest_frame_afterwards():
    outbox, sent = Outbox(), []
    for number in range(100):
        outbox.put("trace", b"%d" % number)
        sent += filter(None, [outbox.take()])
    outbox.acknowledge()
    assert [*sent, outbox.take(), outbox.take()] == [b"0", b"1", b"99", None]


def test_a_busy_stream_does_not_starve_another():
    outbox = Outbox()
    outbox.put("trace", b"first trace")
    outbox.put("analysis", b"analysis")
    outbox.take()
    outbox.put("trace", b"second trace")
    assert outbox.take() == b"analysis"


def test_extra_acknowledgements_buy_no_backlog():
    outbox = Outbox()
    for stream in "abc":
        outbox.acknowledge()
        outbox.put(stream, stream.encode())
    assert [outbox.take() for _ in range(3)] == [b"a", b"b", None]
