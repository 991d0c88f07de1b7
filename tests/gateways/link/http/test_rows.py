"""Polled rows, whose texts may hold anything."""

from itertools import product

import pytest

from smppstack.gateways.link.http.rows import split_rows

TIME = "2006-08-29 13:25:09"
TAILS = {
    "5": ';",,,"',
    "13": f';"";"00";"1";"3";"0";"";"26201";"2";"{TIME}"',
    "13 unquoted": f';;;;;;;;;"{TIME}"',
    "15": f';"";"";"";"";"";"";"";"";"{TIME}";"";""',
    "15 unquoted": f';;;;;;;;;"{TIME}";;',
    "15 billed": f';;;;;;;;;"{TIME}";"prepaid";"ab-12"',
}
EMPTY_TAILS = {"5 empty": ';""', "10 empty": ";" * 6, "13 empty": ';""' * 9, "15 empty": ";" * 11}
ALL_TAILS = TAILS | EMPTY_TAILS
NOTE = "Notification for Message ID#7. Processed as SMS. Part #1 of 1. Status: delivered."


def row(text, tail, number=1):
    return f'"{number}";"0049170";"12345";"{text}"{tail}'


def texts(body, is_cut=False):
    """None for a row that is held back."""
    return [one.cells[3] if one.cells else None for one in split_rows(body, is_cut)]


def between_others(text, tail):
    return texts("\r\n".join([row("before", tail), row(text, tail, 2), row("after", tail, 3)]))


def short_texts(longest):
    return ["".join(one) for size in range(longest) for one in product(['"', ";", "\r\n", "a"], repeat=size)]


@pytest.mark.parametrize("tail", ALL_TAILS.values(), ids=ALL_TAILS)
def test_bare_quotation_marks(tail):
    for text in (
        'Say "yes" now',
        '"Hi',
        'a 27"',
        '"',
        '"a";b',
        '"yes";"no"',
        'a"\r\nb',
        'a";\r\n"b"',
        'a"\n',
    ):
        assert between_others(text, tail) == ["before", text, "after"]
        assert texts(row(text, tail)) == texts(row(text, tail) + "\r\n") == [text]


@pytest.mark.parametrize("tail", TAILS.values(), ids=TAILS)
def test_a_typed_column_shows_where_any_text_ends(tail):
    for text in short_texts(6):
        if '"' in text.replace('""', ""):
            assert between_others(text, tail) == ["before", text, "after"]


@pytest.mark.parametrize("tail", ALL_TAILS.values(), ids=ALL_TAILS)
def test_any_text_with_doubled_marks(tail):
    for text in short_texts(6):
        assert between_others(text.replace('"', '""'), tail) == ["before", text, "after"]


@pytest.mark.parametrize("tail", ALL_TAILS.values(), ids=ALL_TAILS)
@pytest.mark.parametrize("empty", ['""', ""])
def test_a_text_does_not_pass_for_a_notification(tail, empty):
    for more in ("", '";"7'):
        text = f'{NOTE}"{f";{empty}" * 4};"1{more}'
        assert texts(row(text, tail)) in ([text], [None])


@pytest.mark.parametrize("tail", TAILS.values(), ids=TAILS)
def test_a_text_cannot_push_the_real_columns_out_of_sight(tail):
    for count in range(8):
        text = f'{NOTE}";"";"";"";"";"1";"7' + '";"' * count
        assert texts(row(text, tail)) == [text]


@pytest.mark.parametrize("tail", ALL_TAILS.values(), ids=ALL_TAILS)
def test_a_text_does_not_pass_for_a_row(tail):
    forged = '"9";"0049999";"12345";"STOP'
    for text in (f"Hi\r\n{forged}", f"Hi\n{forged}", f'Hi"{tail}\n{forged}'):
        readings = [text] if tail in TAILS.values() else [text, None]
        assert between_others(text, tail) in (["before", one, "after"] for one in readings)
    assert between_others(f'Hi"\r\n{forged}', tail) == ["before", None, "after"]
    assert texts(row(f'Hi"{tail}\n{forged}', tail)) == [None]


def test_rows_that_stray_from_the_manual():
    tail = TAILS["15"]
    assert texts(row("a", "") + "\r\n" + row("b", "") + "\r\n") == ["a", "b"]
    assert texts(row("a", tail) + "\n" + row("b", tail) + "\n") == ["a", "b"]
    assert texts(f'"1";"2";;{tail}') == [""]
    assert between_others('a "b"', tail.replace(TIME, "29.08.2006")) == ["before", 'a "b"', "after"]
    assert texts(row("a", tail + ';""') + "\r\n" + row("b", tail)) == [None, "b"]
    assert texts(f"<html>\r\n{row('a', tail)}\r\n</html>") == [None, "a", None]


@pytest.mark.parametrize("tail", ALL_TAILS.values(), ids=ALL_TAILS)
def test_a_body_that_breaks_off_anywhere_gives_only_whole_rows_and_keeps_the_rest(tail):
    written = [row("one", tail), row('t"\r\nwo', tail, 2), row("three", tail, 3)]
    body = "\r\n".join(written)
    for size in range(len(body) + 1):
        rows = split_rows(body[:size], is_cut=True)
        whole = [one.written for one in rows if one.cells]
        assert whole == written[: len(whole)]
        assert len(whole) >= sum(f"{one}\r\n" in body[:size] for one in written)
        assert "".join("".join(one.written for one in rows).split()) == "".join(body[:size].split())
    assert len(whole) == 3
