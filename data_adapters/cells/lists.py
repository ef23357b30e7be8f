"""Comma lists whose items may hold commas, as the World Bank's ``Korea, Rep.`` does."""

from collections.abc import Iterable


def split_list(text: str, labels: Iterable[str]) -> list[str]:
    """Neighbouring pieces that together are one of the labels stay together, the longest run first."""
    if len(pieces := text.split(",")) == 1:
        return pieces
    known, items = {label.lower() for label in labels if "," in label}, []
    most = 1 + max((label.count(",") for label in known), default=0)
    while pieces:
        count = next(
            (count for count in range(most, 1, -1) if ",".join(pieces[:count]).strip().lower() in known), 1
        )
        items.append(",".join(pieces[:count]))
        del pieces[:count]
    return items
