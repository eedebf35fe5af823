"""Commands for the user to copy."""

import os
import re
import shlex

from foci.support.files import PathLike


def command_line(*words: PathLike) -> str:
    """The words, quoted as this computer's shell needs."""
    texts = [os.fspath(word) for word in words]
    if os.name != "nt":
        return shlex.join(texts)
    return " ".join(text if re.fullmatch(r"[\w.:/\\~-]+", text) else f'"{text}"' for text in texts)
