"""Independent tasks on every core, with the results that one core would give."""

from gamtables.parallel.tasks import Pending, for_each, get_ready, in_parallel, side_by_side, start, working

__all__ = ["Pending", "for_each", "get_ready", "in_parallel", "side_by_side", "start", "working"]
