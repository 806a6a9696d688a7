"""Users' text in pictures."""

from matplotlib import font_manager


def legible(text: str) -> str:
    """The text with each character that the font lacks spelt as its code point, not as a box."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(
        letter
        if letter.isprintable() and font.get_char_index(ord(letter))
        else f"<U+{ord(letter):04X}>"
        for letter in text
    )
