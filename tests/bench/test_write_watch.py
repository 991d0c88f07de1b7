from smppstack import Stats
from smppstack.bench.write_watch import Ticket, WriteWatch


def watching(messages, parts=1, window=2):
    watch, tickets = WriteWatch(parts, window, 1), [Ticket() for _ in range(messages)]
    for ticket in tickets:
        watch.take(ticket)
    return watch, tickets


def test_time_in_our_own_queue_is_not_counted():
    watch, tickets = watching(4)
    watch.look(Stats(parts_written=2, in_flight=2), 1)
    watch.look(Stats(accepted=1, parts_written=3, in_flight=2), 5)
    assert [ticket.began for ticket in tickets] == [1, 1, 5, None]


def test_a_paced_write_is_put_between_two_looks():
    watch, tickets = watching(2)
    watch.look(Stats(), 4, is_paced=True)
    watch.look(Stats(parts_written=1, in_flight=1), 5, is_paced=True)
    assert [ticket.began for ticket in tickets] == [4.5, None]


def test_a_long_message_counts_from_its_last_part():
    watch, tickets = watching(2, parts=3)
    watch.look(Stats(parts_written=2, in_flight=2), 1)
    watch.look(Stats(parts_written=4, in_flight=2), 2)
    watch.look(Stats(accepted=1, parts_written=6, in_flight=2), 3)
    assert [ticket.began for ticket in tickets] == [2, 3]


def test_a_retried_message_is_not_timed_and_timing_resumes_after_it():
    watch, tickets = watching(5)
    watch.look(Stats(parts_written=2, in_flight=2), 1)
    watch.look(Stats(accepted=1, throttled=1, parts_written=2), 2)
    watch.finish(tickets[0])
    watch.look(Stats(accepted=1, throttled=1, parts_written=4, in_flight=2), 3)
    watch.finish(tickets[1])
    watch.look(Stats(accepted=3, throttled=1, parts_written=6, in_flight=2), 4)
    assert [ticket.began for ticket in tickets] == [1, None, None, 4, 4]


def test_a_final_refusal_spoils_no_timing():
    watch, tickets = watching(3)
    watch.look(Stats(parts_written=2, in_flight=2), 1)
    for now in (2, 3):
        watch.look(Stats(refused=1, parts_written=3, in_flight=2), now)
    assert [ticket.began for ticket in tickets] == [1, 1, 2]
