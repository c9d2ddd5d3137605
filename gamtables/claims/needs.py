"""What a cleaning rule needs. One that lacked it would do nothing, and the user would think that it had run."""

from collections.abc import Iterable

from gamtables.errors import OptionError
from gamtables.messages import Message, listing

AGE = Message("claims.needs_age", "{option} needs a 'birth' or an 'age' in columns.")
AGE_AT_START = Message("claims.needs_age_at_start", "{option} needs an 'age' in columns.")
BIRTH = Message("claims.needs_birth", "{option} needs a 'birth' in columns.")
BIRTH_TO_RETIRE = Message("claims.retirement_needs_birth", "{option} as an age needs a 'birth' in columns.")
ID = Message("claims.needs_id", "{option} needs the 'id' of the life in columns.")
WEIGHT = Message("claims.needs_weight", "{option} needs a 'weight' in columns.")
PERIODS = Message("claims.needs_periods", "{option} needs relapse_days=, or payment lines with claim= and paid_from=.")
CLAIM = Message("claims.needs_claim", "{option} needs claim=, the column that joins payment lines.")
CONTRACT = Message("claims.needs_contract", "{option} needs deductible_by=, the contract's column.")
IMPUTATION = Message("claims.needs_imputation", '{option} needs deductible="mode" or "largest".')
DEDUCTIBLE = Message("claims.needs_deductible", "{option} needs a deductible.")
WAIT_AND_DEDUCTIBLE = Message(
    "claims.needs_wait_and_deductible", "{option} needs paid_from=, and the contract's deductible to compare it with."
)
EXTRACTION = Message("claims.needs_extraction", "{option} needs extracted=, the day of the extraction.")
INFERENCE = Message("claims.needs_inference", "{option} needs open_within= and a 'status' in columns.")
UNDECIDED = Message(
    "claims.needs_undecided", "{option} needs undecided=, the statuses that do not say whether a claim has ended."
)


def other_option(name: str) -> Message:
    return Message("claims.needs_option", "{option} needs {other}.").given(other=name)


def unknown_cause(option: str, cause: str, causes: Iterable[str]) -> Message:
    return Message(
        "claims.unknown_cause",
        "{option} takes causes of exit, which are {causes}; not {cause!r}.",
        option=option,
        causes=listing(causes),
        cause=cause,
    )


def require(option: str, need: Message, met: object) -> None:
    """Refuse an ``option`` whose ``need`` is not ``met``."""
    if not met:
        raise OptionError(need.given(option=option))
