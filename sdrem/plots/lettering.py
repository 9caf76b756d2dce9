"""Users' names as plot labels."""

from collections.abc import Iterable
from typing import Any

from matplotlib import font_manager, rcParams


def lettering(names: Iterable[Any], longest: int = 22) -> tuple[list[str], dict[str, Any]]:
    """Labels for `names`, and the text properties under which they are drawn literally.

    A letter that the current font lacks comes from any installed font that has it, or else is spelled as its code.
    """
    texts = [str(name) for name in names]
    families = list(rcParams["font.family"])
    letters = set("".join(texts))
    unprintable = {letter for letter in letters if not letter.isprintable()}
    missing = letters - unprintable
    for family in families:
        missing -= _drawn_by(family, missing)
    for family in _regular_families() if missing else ():
        if found := _drawn_by(family, missing):
            families.append(family)
            missing -= found
    codes = {ord(letter): ascii(letter)[1:-1] for letter in missing | unprintable}
    spelled = (text.translate(codes) for text in texts)
    labels = [text if len(text) <= longest else f"{text[: longest - 3]}..." for text in spelled]
    return labels, {"fontfamily": families, "parse_math": False, "usetex": False}


def _regular_families() -> list[str]:
    """The installed fonts, without those whose glyphs are placeholders or mathematical symbols."""
    regular = {font.name for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)}
    return sorted(name for name in regular if not name.startswith(("Last", ".", "cm", "STIX")))


def _drawn_by(family: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        font.set_size(10, 100)  # bitmap fonts, such as colour emoji, fail here
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
