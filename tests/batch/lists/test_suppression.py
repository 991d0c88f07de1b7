import io

import pytest

from smppstack.batch.lists import InputError, read_rows
from tests.support.lists import ANN, BEN, rows, saved, workbook


def suppressed(data):
    opted_out = io.BytesIO(data.encode() if isinstance(data, str) else data)
    listed = rows(f"to\n07700 900123\n{BEN}\n", text="Hi", country="GB", suppress=opted_out)
    return [row.to for row in listed if row.suppressed]


@pytest.mark.parametrize(
    "data",
    [
        ANN,
        "\ufeff7700900123\r\n\r\n",
        "Opted out\n0044 7700 900123\n",
        f"Ann;2026-03-04;{ANN}\n",
        f"Export of 2026-03-04 10:00\nid,Phone\n12345678,{ANN}\n",
        f"phone,mobile\n020 7946 0000,{ANN}\n,+33612345678\n",
        f"from,to,text\n{ANN},+447700900999,STOP\n",
        f"Телефон\tИмя\n{ANN}\tАнна\n".encode("cp1251"),
        f"msisdn\n{ANN[1:]}\n".encode("utf-16"),
        f'{{"phone": "{ANN}"}}\n',
        pytest.param(saved(workbook(Old=[["mobile"]], New=[[447700900123]])), id="xlsx"),
    ],
)
def test_an_opt_out_in_any_form(data):
    assert suppressed(data) == [ANN]


@pytest.mark.parametrize("data", ["", "phone\n", "Opted out\n"])
def test_nobody_has_opted_out_yet(data):
    assert suppressed(data) == []


@pytest.mark.parametrize(
    ("data", "place"),
    [
        (f"4.47701E+11\n{ANN}\n", "row 1"),
        (f"O7700 900456\n{ANN}\n", "row 1"),
        ("O7700 900456\n", "row 1"),
        (f"Ben 07700 900456\nphone\n{ANN}\n", "row 1"),
        (f"{ANN}\nBen\n", "row 2"),
        (f"{ANN},0770090045600\n", "row 1"),
        (f"name,phone\nBen,\nAnn,{ANN}\n", "row 2"),
        (f'phone\n"{BEN}\n{ANN}\n', "row 2"),
        ("email\nben@example.com\n", "row 1"),
        (f'{{"phone": "{ANN}"}}\n{{"phone"\n', "line 2"),
    ],
)
def test_an_unreadable_line_stops_the_job(data, place):
    with pytest.raises(InputError, match=f"--suppress the input: {place}: .*Nothing is sent"):
        suppressed(data)


def test_a_missing_file_stops_the_job(tmp_path):
    with pytest.raises(InputError, match=r"--suppress .*No such file"):
        read_rows(io.BytesIO(b"to,text\n"), suppress=tmp_path / "stop.csv")


def test_stdin_cannot_be_both():
    with pytest.raises(InputError, match="already comes from stdin"):
        read_rows("-", suppress="-")
