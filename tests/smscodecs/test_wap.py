import subprocess
from datetime import UTC, date, datetime, timedelta, timezone
from xml.etree import ElementTree

import pytest

from smscodecs import WAP_PUSH_PORTS, CodecError, Splitter, Udh, service_indication, service_loading
from smscodecs.udh import ports_element
from tests.smscodecs import handset
from tests.support.programs import require

URL = "https://example.com/"
URLS = [
    "http://example.com/",
    "http://www.example.com/",
    "https://example.com/?a=1&b=ü",
    "https://www.example.com/",
    "HTTP://wwwexample.com/",
    "tel:+447700900123",
]
EST = timezone(timedelta(hours=-5))


@pytest.fixture
def as_xml(tmp_path):
    """The document in a push, as libwbxml reads it."""
    program = require("wbxml2xml", "libwbxml2-utils")

    def read(push):
        source, target = tmp_path / "push.wbxml", tmp_path / "push.xml"
        source.write_bytes(push[3 + push[2] :])
        subprocess.run([program, "-k", "-m", "0", "-o", target, source], check=True, capture_output=True)
        return ElementTree.parse(target).getroot()

    return read


@pytest.mark.parametrize("url", URLS)
def test_urls(as_xml, url):
    si, sl = as_xml(service_indication(url)), as_xml(service_loading(url))
    assert [(element.tag, element.attrib, element.text) for element in (*si.iter(), *sl.iter())] == [
        ("si", {}, None),
        ("indication", {"href": url}, None),
        ("sl", {"href": url}, None),
    ]


@pytest.mark.parametrize("action", ["signal-none", "signal-low", "signal-medium", "signal-high", "delete"])
def test_indication(as_xml, action):
    push = service_indication(
        URL,
        "Grüße <&> 😀",
        action=action,
        id="offer-7",
        created=datetime(2030, 12, 31, 22, 0, 10, tzinfo=EST),
        expires=datetime(2031, 10, 20, tzinfo=UTC),
    )
    [indication] = as_xml(push)
    assert indication.text == "Grüße <&> 😀"
    assert indication.attrib == {
        "href": URL,
        "action": action,
        "si-id": "offer-7",
        "created": "2031-01-01T03:00:10Z",
        "si-expires": "2031-10-20T00:00:00Z",
    }


@pytest.mark.parametrize("action", ["execute-low", "execute-high", "cache"])
def test_loading(as_xml, action):
    assert as_xml(service_loading(URL, action=action)).attrib == {"href": URL, "action": action}


def test_known_octets():
    push = service_indication("http://a", "b", expires=datetime(2031, 10, 20, tzinfo=UTC))
    assert push == bytes.fromhex("010601ae 02056a00 45 c6 0c036100 10c30420311020 01 036200 01 01")
    assert service_loading("https://www.a") == bytes.fromhex("010601b0 02066a00 85 0c036100 01")


def test_tshark_finds_the_push_in_an_sms():
    tpdus = []
    for push in (service_indication(URL, "News"), service_loading(URL)):
        _, [chunk], elements = Splitter().split(push, None, (ports_element(*WAP_PUSH_PORTS),))
        tpdus.append(handset.deliver(4, bytes(Udh(elements)) + chunk, has_header=True))
    read = handset.read(tpdus)
    assert [(fields["wsp.pdu_type"], fields["wsp.header.content_type"]) for fields in read] == [
        (["0x06"], ["application/vnd.wap.sic"]),
        (["0x06"], ["application/vnd.wap.slc"]),
    ]
    assert not any("_ws.malformed" in fields for fields in read)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"url": ""}, "needs a URL"),
        ({"url": b"http://a"}, "needs a URL"),
        ({"url": "http://a\0"}, "NUL character; remove it"),
        ({"text": "a\0"}, "NUL character; remove it"),
        ({"text": "\ud83d"}, "surrogate pair; remove it"),
        ({"id": 7}, "str, not int"),
        ({"action": "cache"}, "'cache' .* use one of signal-none"),
        ({"created": datetime(2031, 1, 1)}, "pass an aware datetime"),
        ({"expires": date(2031, 1, 1)}, "pass an aware datetime"),
        ({"expires": datetime.max.replace(tzinfo=EST)}, "years 1 to 9999"),
    ],
)
def test_bad_indication(arguments, error):
    with pytest.raises(CodecError, match=error):
        service_indication(**{"url": URL} | arguments)


def test_loading_has_its_own_actions():
    with pytest.raises(CodecError, match="use one of execute-low, execute-high, cache"):
        service_loading(URL, action="delete")
