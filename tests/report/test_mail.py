"""summary.eml as a message: its headers, its lines and its parts."""

import base64
import datetime as dt

import pytest

import foci
from tests.report.results import METHOD, county, mail, squares

HEADERS = ["X-Mailer", "X-Unsent", "Date", "Subject", "MIME-Version", "Content-Type"]
BCC = base64.b64encode(b"x\r\nBcc: z@example.org").decode()


@pytest.mark.parametrize(
    "name",
    [
        "=?utf-8?q?x=0D=0ABcc:_z@example.org?=",
        f"Zürich =?utf-8?b?{BCC}?=",
        "Bad Tölz-Wolfratshausen, Überlingen am Bodensee, 東京",
        "x" * 90,
    ],
    ids=["quoted", "base64", "accents", "long"],
)
def test_a_name_stays_text_in_a_message_that_keeps_the_standards(name, tmp_path):
    result = foci.monitor(county(squares(names=[name] * 25)), tmp_path / "store.db", METHOD)
    (path,) = foci.save(result, tmp_path, files="summary.eml")
    message, raw = mail(tmp_path)[0], path.read_bytes()
    assert sorted(message.keys()) == sorted(HEADERS)
    assert f"({name})" in message["Subject"]
    assert message["Date"].datetime == dt.datetime(2024, 3, 11)
    assert raw.isascii()
    assert raw.count(b"\n") == raw.count(b"\r\n")
    assert max(map(len, raw.splitlines())) <= 76
    (related,) = (part for part in message.walk() if part.get_content_subtype() == "related")
    assert related.get_param("type") == "text/html"
