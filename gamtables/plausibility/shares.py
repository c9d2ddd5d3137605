"""Did a rule meant for a few odd rows drop or move much of a book?"""

from gamtables.messages import Message, joined

LARGE_SHARE = 0.05
_FEWEST_ROWS = 5  # fewer are the odd rows that a rule is for


def is_large(count: int, total: int, amount_share: float | None = None, least: float = LARGE_SHARE) -> bool:
    """Whether ``count`` rows of ``total``, or their share of the amounts, are enough to be said."""
    share = max(count / max(total, 1), amount_share or 0)
    return share >= least and count >= _FEWEST_ROWS


def dropped_share(
    count: int,
    total: int,
    rule: Message,
    remedy: Message,
    amount_share: float | None = None,
    least: float = LARGE_SHARE,
) -> Message | None:
    """A rule that set aside much of a book.

    Args:
        count: The rows that the rule set aside.
        total: The rows of the book.
        rule: What the ledger says of the rule.
        remedy: Whole sentences on the likely cause, and what to do.
        amount_share: The share of the book's amounts that those rows hold, if it has amounts.
        least: The smallest share that is said.
    """
    if not is_large(count, total, amount_share, least):
        return None
    return Message(
        "data.large_share_dropped",
        "{count:,} row of {total:,} ({share:.1%}{amounts}) is set aside, and counts in no figure. {rule}. {remedy}",
        "{count:,} rows of {total:,} ({share:.1%}{amounts}) are set aside, and count in no figure. {rule}. {remedy}",
        count=count,
        total=total,
        share=count / total,
        amounts=_of_amounts(amount_share),
        rule=rule,
        remedy=remedy,
    )


def moved_share(
    count: int,
    total: int,
    rule: Message,
    remedy: Message,
    amount_share: float | None = None,
    least: float = LARGE_SHARE,
) -> Message | None:
    """A rule that changed much of a book. The arguments are those of ``dropped_share``."""
    if not is_large(count, total, amount_share, least):
        return None
    return Message(
        "data.large_share_moved",
        "{count:,} row of {total:,} ({share:.1%}{amounts}) is not taken as it was given. {rule}. {remedy}",
        "{count:,} rows of {total:,} ({share:.1%}{amounts}) are not taken as they were given. {rule}. {remedy}",
        count=count,
        total=total,
        share=count / total,
        amounts=_of_amounts(amount_share),
        rule=rule,
        remedy=remedy,
    )


def _of_amounts(share: float | None) -> Message:
    if share is None:
        return joined([])
    return Message("shares.of_amounts", ", with {share:.1%} of the amounts", share=share)
