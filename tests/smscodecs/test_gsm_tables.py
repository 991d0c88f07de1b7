import subprocess

import pytest

from smscodecs.gsm_tables import ESCAPE, LOCKING, SINGLE, Language
from tests.support.programs import require

CODES = [code for code in range(128) if code != ESCAPE]


@pytest.fixture
def their_reading():
    pytest.importorskip("gsmcodecs", reason="the PyPI package gsmcodecs is not installed")
    return lambda codes, locking, single: bytes(codes).decode(f"gsm23.038-{locking}-{single}", "replace")


def test_default_tables_hold_exactly_what_perl_can_write():
    script = """
        my $gsm = find_encoding("gsm0338");
        for my $point (0 .. 0x2FFF) {
            my $codes = $gsm->encode(my $copy = chr $point, Encode::FB_QUIET);
            print $point, " ", unpack("H*", $codes), "\n" if length $codes;
        }
    """
    output = subprocess.run([require("perl"), "-MEncode", "-e", script], check=True, capture_output=True)
    theirs = {chr(int(point)): codes for point, codes in map(str.split, output.stdout.decode().splitlines())}
    ours = {LOCKING[0][code]: f"{code:02x}" for code in CODES}
    ours |= {character: f"1b{code:02x}" for code, character in SINGLE[0].items()}
    assert ours == theirs


@pytest.mark.parametrize("language", [0, Language.TURKISH, Language.PORTUGUESE])
def test_locking_table_agrees_with_gsmcodecs(language, their_reading):
    assert LOCKING[language].replace("\x1b", "") == their_reading(CODES, language, 0)
    assert LOCKING[language].index("\x1b") == ESCAPE


@pytest.mark.parametrize("language", [0, *Language])
def test_single_shift_table_agrees_with_gsmcodecs(language, their_reading):
    theirs = {code: their_reading([ESCAPE, code], 0, language) for code in CODES}
    # It reads a code without a meaning as "?", which no single shift table holds.
    assert SINGLE[language] == {code: text for code, text in theirs.items() if text != "?"}


def test_languages_have_the_numbers_of_the_standard():
    assert {language.name: language for language in Language} == {"TURKISH": 1, "SPANISH": 2, "PORTUGUESE": 3}
