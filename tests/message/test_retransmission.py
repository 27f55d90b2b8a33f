from covertlab.message.framing import Inbox, Message, Outbox, unseal

FRAMES = Message(b"a", bytes(150)).frames(30)


def exchange(lost, slots, delay=4):
    inbox, sent = Inbox(patience=10), []
    outbox = Outbox(FRAMES, inbox, delay)
    for slot in range(slots):
        frames = [unseal(frame) for frame in outbox.frames_for(slot, 1)]
        sent += [number for number, _ in frames]
        if not inbox.closed:
            inbox.take_slots(1, [] if slot in lost else frames)
    return sent, inbox


def test_alice_repeats_what_is_unacknowledged_and_learns_no_sooner_than_the_delay():
    sent, inbox = exchange(lost={1}, slots=20)
    # Frame 1 is lost in slot 1 and arrives in slot 6, which she learns in slot 10.
    assert sent == [0, 1, 2, 3, 4, 5, 1, 4, 5, 1]
    assert inbox.closed and inbox.slots == 7 and inbox.reassembly.message


def test_without_acknowledgements_she_goes_round_and_bob_gives_up_on_silence():
    sent, inbox = exchange(lost=range(99), slots=18)
    assert sent == list(range(6)) * 3
    assert inbox.closed and inbox.slots == 10 and not inbox.reassembly.whole


def test_she_runs_ahead_of_bob_by_the_delay_and_no_further():
    inbox = Inbox(patience=2)
    outbox = Outbox(FRAMES, inbox, 4)
    assert (outbox.ready(0, 99, 0), outbox.ready(4, 99, 0)) == (4, 0)
    inbox.take_slots(1, [])
    assert outbox.ready(4, 99, 0) == 1
    inbox.take_slots(1, [])
    assert outbox.ready(5, 99, 0) == 99
