"""Checks that the engines' `options` share."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from adapters.errors import InputError


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the list of them."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    if close:
        return f"Did you mean `{by_lower[close[0]]}`?"
    return f"Choose from {', '.join(sorted(by_lower.values()))}."


def refuse_unknown(options: Iterable[str], known: Collection[str], owner: str) -> None:
    for key in options:
        if key not in known:
            raise InputError(
                f"engine.options.{key} is not an option of {owner}. {suggestion(key, known)}"
            )


def refuse_misspelt(options: Iterable[str], declared: Collection[str], owner: str) -> None:
    """ASE's calculators swallow any keyword, and many use ones that they do not declare.

    So only a near miss of a declared one is refused. A declared name with more added to it, as
    `maxiter2` or `xc_type`, may well be another option.
    """
    for key in options:
        near = get_close_matches(key.lower(), declared, n=1, cutoff=0.8)
        if near and key not in declared and not (key.startswith(near[0]) or near[0] in options):
            raise InputError(
                f"engine.options.{key} is not an option of {owner}. Did you mean `{near[0]}`?"
            )
