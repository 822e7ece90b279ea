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
