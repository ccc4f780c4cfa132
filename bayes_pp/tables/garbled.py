"""Text that was encoded twice, or read in the wrong code page (mojibake)."""

import html
import re
import urllib.parse
from collections.abc import Iterator

# Windows' Western code page, whose five gaps most programs fill as Latin-1 does.
_WESTERN_BYTES = {
    ord(character): byte
    for byte in range(0x80, 0xA0)
    if (character := bytes([byte]).decode("cp1252", "ignore"))
}
_WESTERN_CHARACTERS = {byte: character for character, byte in _WESTERN_BYTES.items()}
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257", "latin-1", "iso8859-2"),
    *("mac-roman", "cp437", "cp850", "cp932", "cp949", "gbk", "big5"),
)
# "ß" before a closing quote is valid UTF-8 too, but for one letter of another script.
_LONE_FOREIGN_LETTER = re.compile(r"(?<![^\x00-\x7f])[\u0250-\u07ff](?![^\x00-\x7f])")
_ENTITY = re.compile(r"&(#\d{1,7}|#[xX][\da-fA-F]{1,6}|[A-Za-z]{2,8});")
_ESCAPE = re.compile(r"\\u((?![dD][89a-fA-F])[\da-fA-F]{4})")
_PERCENT = re.compile(r"%20|%[C-E][\dA-F]%[89AB][\dA-F]")
MOST_LAYERS = 3


def repaired(text: str) -> str:
    """Undo what needs no other evidence: "CafÃ©", "Caf&eacute;" and "Caf%C3%A9" are "Café"."""
    for _ in range(MOST_LAYERS):
        before = text
        text = _ENTITY.sub(lambda found: html.unescape(found[0]), text)
        text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
        if _PERCENT.search(text):
            text = urllib.parse.unquote(text)
        text = _decoded_again(text)
        if text == before:
            break
    return text


def _decoded_again(text: str) -> str:
    try:
        decoded = text.translate(_WESTERN_BYTES).encode("latin-1").decode()
    except UnicodeError:
        return text
    return text if _LONE_FOREIGN_LETTER.search(decoded) else decoded


def garblings(text: str) -> Iterator[str]:
    """What wrong code pages make of `text`. Some lose letters, so they cannot be undone."""
    if text.isascii():
        return
    data = text.encode()
    yield text.encode("ascii", "replace").decode()
    yield data.decode("ascii", "replace").replace("\ufffd", "?")
    yield _as_western(data)
    yield _as_western(_as_western(data).encode())
    yield data.decode("latin-1").encode().decode("latin-1")
    for page in _CODE_PAGES:
        legacy = text.encode(page, "replace")
        yield data.decode(page, "replace")
        # Bytes that are valid UTF-8 would show that `text` is the garbled one.
        if legacy.isascii() or "\ufffd" in legacy.decode("utf-8", "replace"):
            yield legacy.decode("utf-8", "replace")
            yield legacy.decode("cp1252", "replace")


def _as_western(data: bytes) -> str:
    return data.decode("latin-1").translate(_WESTERN_CHARACTERS)
