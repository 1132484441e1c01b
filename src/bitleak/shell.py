"""Words as a shell takes them."""

import os
import re
import shlex
import sys


def quoted(word: str) -> str:
    """For the shell of this system. Windows takes double quotes, and no single ones."""
    if sys.platform == "win32":
        is_plain = re.fullmatch(r"[\w./:\\=+-]+", word)
        escaped = re.sub(r'(\\*)("|$)', r"\1\1\2\2", "".join(filter(str.isprintable, word)))
        return word if is_plain else f'"{escaped}"'
    if word.isprintable():
        return shlex.quote(word)
    parts = (
        c if c.isprintable() and c not in "'\\" else "".join(f"\\x{b:02x}" for b in os.fsencode(c))
        for c in word
    )
    return f"$'{''.join(parts)}'"
