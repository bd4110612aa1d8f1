from hypothesis import given
from hypothesis import strategies as st

from drivers.protocols.framing import LONGEST_LINE, Junk, LineFramer


@given(st.lists(st.binary(max_size=40), max_size=30), st.sampled_from([None, rb"A\d\d"]))
def test_no_byte_is_lost_and_the_cuts_do_not_matter(chunks, whole):
    in_pieces, at_once = LineFramer(whole=whole), LineFramer(whole=whole)
    frames = [frame for chunk in chunks for frame in in_pieces.feed(chunk)] + in_pieces.flush()
    assert frames == at_once.feed(b"".join(chunks)) + at_once.flush()
    assert b"".join(frames).translate(None, b"\r\n") == b"".join(chunks).translate(None, b"\r\n")


def test_unfinished_input_is_capped_and_its_tail_is_no_frame():
    framer = LineFramer()
    frames = [frame for _ in range(100) for frame in framer.feed(b"1" * 100)]
    assert sum(map(len, frames)) >= 10_000 - 2 * LONGEST_LINE
    *junk, good = frames + framer.feed(b"2.5\r7.5\r")
    assert all(isinstance(frame, Junk) for frame in junk)
    assert (good, type(good)) == (b"7.5\r", bytes)


def test_the_rest_of_a_frame_that_was_given_up_is_junk():
    framer = LineFramer()
    assert framer.feed(b"-1") == []
    assert [type(frame) for frame in framer.flush() + framer.feed(b"2.345\r1.0\r")] == [Junk, Junk, bytes]
