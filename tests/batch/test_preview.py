from io import BytesIO

import pytest

from smppstack.batch import dry_run
from smppstack.batch.lists import Row
from smppstack.batch.preview import DryRun, DryRunSummary, Preview
from smppstack.profiles import settings_for
from tests.support.lists import ANN, BEN


def test_rows_and_summary():
    run = DryRun(
        [
            Row(2, BEN, "Ho", suppressed=True),
            Row(3, ANN, "x" * 161),
            Row(4, "nobody", "Hi", error="to: bad"),
            Row(5, ANN, "It’s 5 € – it’s"),
            Row(6, BEN, "Hi"),
        ],
        settings_for({}),
    )
    assert list(run) == [
        Preview(2, BEN, "Ho", skipped=True, error="suppressed: the number has opted out"),
        Preview(3, ANN, "x" * 161, 2, "gsm"),
        Preview(4, "nobody", "Hi", error="to: bad"),
        Preview(5, ANN, "It’s 5 € – it’s", 1, "ucs2", "’–", repeats=3),
        Preview(6, BEN, "Hi", 1, "gsm"),
    ]
    assert run.summary == DryRunSummary(5, 3, 1, 1, 4, 1, {"gsm": 2, "ucs2": 1}, {"’": 1, "–": 1})


@pytest.mark.parametrize(
    ("settings", "text", "expected"),
    [
        ({}, "x" * 306, (2, "gsm", "")),
        ({"long": "udh16"}, "x" * 306, (3, "gsm", "")),
        ({"long": "payload"}, "x" * 306, (2, "gsm", "")),
        ({"alphabet": "latin1"}, "ê", (1, "latin1", "")),
        ({"alphabet": "latin1"}, "ê€", (1, "ucs2", "€")),
        ({"languages": "turkish"}, "ş", (1, "gsm", "")),
        ({"extra": {"data_coding": 8}}, "x" * 71, (2, "ucs2", "")),
    ],
)
def test_parts_follow_the_account(settings, text, expected):
    (preview,) = DryRun([Row(2, ANN, text)], settings_for(settings))
    assert (preview.parts, preview.encoding, preview.forces_ucs2) == expected


@pytest.mark.parametrize("protocol", ["smpp", "ucp"])
@pytest.mark.parametrize(
    ("settings", "row", "cause"),
    [
        ({}, Row(2, ANN, "Hi", "A name that is too long"), "sender: "),
        ({}, Row(2, ANN, "Hi", extra={"nonsense": "1"}), "extra: "),
        ({"max_parts": 1}, Row(2, ANN, "x" * 161), "text: 161 characters need 2 parts"),
        ({"numbers": "nanp"}, Row(2, ANN, "Hi"), f"to: {ANN} is not a North American number"),
    ],
)
def test_what_the_client_would_refuse(settings, row, cause, protocol):
    (preview,) = DryRun([row], settings_for(settings, protocol))
    assert preview.error.startswith(cause)


def test_a_gateways_own_rules_apply():
    saved = f"to,text\n{ANN},Привет\n{BEN},Hi".encode()
    refused, taken = dry_run(BytesIO(saved), "link+smtp://user:secret@gateway.invalid", sender="Shop")
    assert ("Latin-1" in refused.error, taken.error, taken.parts) == (True, None, 1)
