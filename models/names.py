"""Help with a name that matches nothing."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message: the names nearest to `name`, or else the first few there are."""
    folded = {other.casefold(): other for other in sorted(set(known))}
    wanted = name.casefold()
    holding = [other for other in folded if len(wanted) > 2 and wanted in other]
    near = list(dict.fromkeys(get_close_matches(wanted, folded) + holding))[:4]
    if near:
        return f"; did you mean {' or '.join(repr(folded[other]) for other in near)}?"
    if not folded:
        return "; there are none"
    shown = ", ".join(list(folded.values())[:8])
    return f"; there are {shown}{', …' if len(folded) > 8 else ''}"
