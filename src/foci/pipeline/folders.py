"""A folder for each analysis. Its name may come from the data, so it is never trusted as a path."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from hashlib import sha256

_LONGEST = 50
_RESERVED = r"(?i)con|prn|aux|nul|(com|lpt)\w"  # by Windows


def folders(names: Iterable[str]) -> dict[str, str]:
    """The name itself where every system takes it; otherwise its letters, and a checksum."""
    keys = {name: unicodedata.normalize("NFKC", name).casefold() for name in names}
    times, found = Counter(keys.values()), {}
    for name, key in keys.items():
        plain = re.sub(r"[^\w -]+", "-", name)[:_LONGEST].strip(" -")
        safe = plain == name and times[key] == 1 and not re.fullmatch(_RESERVED, name)
        found[name] = name if safe else f"{plain}_{sha256(name.encode()).hexdigest()[:8]}"
    return found
