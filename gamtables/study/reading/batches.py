"""What a plan cannot do on the cells that batches leave."""

from gamtables.messages import Message
from gamtables.study.reading.plan import Plan


def needing_records(plan: Plan) -> list[str]:
    """The models and the options that need single claims or single lives."""
    models = [
        Message("study.the_model", "the model {name}", name=name)
        for name, model in plan.models.items()
        if model.needs_spells
    ]
    asked = {
        "[logrank]": plan.analyses.logrank,
        "folds": plan.compare.folds,
        "tails": plan.tails,
        "multipliers": plan.tables.multipliers,
    }
    return [*models, *(name for name, option in asked.items() if option)]
