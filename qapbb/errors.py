"""The errors that bad input raises, and text that is safe to show in them."""

import unicodedata

_BIDIRECTIONAL_CONTROLS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


class InputError(ValueError):
    """Bad data or settings. The message names the cause and the place."""


class TooLarge(InputError):
    """A bound would not fit in memory."""


def printable(text: str) -> str:
    """`text` with the characters that would steer a terminal spelled out."""
    return "".join(
        ascii(character)[1:-1] if _steers(character) else character for character in text
    )


def _steers(character: str) -> bool:
    category = unicodedata.category(character)
    return category in ("Cc", "Cs", "Zl", "Zp") or character in _BIDIRECTIONAL_CONTROLS
