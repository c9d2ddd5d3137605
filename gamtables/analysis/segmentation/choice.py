"""Choose the candidates that stay significant beside each other."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gamtables.analysis.segmentation.candidates import Candidate
from gamtables.analysis.segmentation.options import SegmentOptions
from gamtables.analysis.segmentation.trials import Form, Terms, Trials, with_term
from gamtables.analysis.wording import p_value_text
from gamtables.errors import GamtablesError
from gamtables.messages import Message, listing


class Evidence(NamedTuple):
    """For adding a candidate to a model. The p-value is multiplied by the number of candidates."""

    p_value: float
    aic_gain: float


class Choice:
    """Adds the candidate that gains most while any is significant beside the others; then drops those that are not.

    Attributes:
        terms: The candidates that are kept, each with its form, in the order in which they came in.
    """

    def __init__(self, trials: Trials, candidates: Sequence[Candidate], options: SegmentOptions) -> None:
        self._trials = trials
        self._alpha = options.alpha
        self._candidate_count = len(candidates)
        self._tried = {candidate.name: candidate for candidate in candidates if candidate.not_tried is None}
        shaped = [candidate for candidate in self._tried.values() if candidate.shape_differs(options.alpha)]
        shaped.sort(key=lambda candidate: -candidate.aic_gain["surface"])
        self._surfaces = [candidate.name for candidate in shaped[: options.max_surfaces]]
        self._weighed: dict[tuple[str, Terms], Evidence] = {}
        self.terms = self._pruned(self._grown())

    def _form(self, name: str) -> Form:
        return "surface" if name in self._surfaces else "factor"

    def _grown(self) -> Terms:
        chosen: Terms = ()
        while True:
            others = [name for name in self._tried if name not in dict(chosen)]
            self._prepare((name, chosen) for name in others)
            evidence = {name: self._evidence(name, chosen) for name in others}
            gains = {name: found.aic_gain for name, found in evidence.items() if found.p_value < self._alpha}
            if not gains:
                return chosen
            best = max(gains, key=gains.__getitem__)
            chosen += ((best, self._form(best)),)

    def _pruned(self, grown: Terms) -> Terms:
        self._prepare((name, _without(grown, name)) for name, _ in grown)
        kept = grown
        for name, _ in grown:
            others = _without(kept, name)
            is_significant = self._evidence(name, others).p_value < self._alpha
            if not is_significant:
                kept = others
        return kept

    def _prepare(self, additions: Iterable[tuple[str, Terms]]) -> None:
        """Make at once the fits that the evidence for each of these candidates, beside its others, will need."""
        wanted = []
        for name, others in additions:
            wanted += [tuple(sorted(others)), with_term(others, name, "factor")]
            wanted.append(with_term(others, name, self._form(name)))
        self._trials.prepare(wanted)

    def _evidence(self, name: str, others: Terms) -> Evidence:
        others = tuple(sorted(others))
        if (name, others) not in self._weighed:
            self._weighed[name, others] = self._weigh(name, others)
        return self._weighed[name, others]

    def _weigh(self, name: str, others: Terms) -> Evidence:
        trials = self._trials
        terms = with_term(others, name, self._form(name))
        try:
            simpler = trials[others]
            dispersion = max(trials.dispersion(terms), self._tried[name].dispersion)
            p_value = trials[with_term(others, name, "factor")].p_value(simpler, dispersion, trials.least_df(name))
            if self._form(name) == "surface":
                p_value = 2 * min(p_value, trials.shape_p_value(name, others, dispersion))
        except GamtablesError:
            return Evidence(1.0, -math.inf)
        return Evidence(min(self._candidate_count * p_value, 1), trials[terms].aic_gain(simpler))

    def p_value(self, candidate: Candidate) -> float:
        """Of a candidate beside the others that are kept."""
        if candidate.not_tried is not None:
            return math.nan
        return self._evidence(candidate.name, _without(self.terms, candidate.name)).p_value

    def verdict(self, candidate: Candidate) -> Message:
        """Whether to keep a candidate, and why."""
        if candidate.not_tried is not None:
            return candidate.not_tried
        kept = dict(self.terms)
        shape_differs = candidate.shape_differs(self._alpha)
        lacks_its_surface = shape_differs and candidate.name not in self._surfaces
        if kept.get(candidate.name) == "surface":
            return Message(
                "segmentation.keep_surface",
                "Keep, with a surface of its own: its effect on the rates is significantly different from a constant "
                "factor.",
            )
        if candidate.name in kept and lacks_its_surface:
            return Message(
                "segmentation.keep_limited",
                "Keep, as a constant factor. Its effect is not constant, but max_surfaces= allows no further surface.",
            )
        if candidate.name in kept:
            return Message("segmentation.keep_factor", "Keep, as a constant factor.")
        if lacks_its_surface:
            return Message(
                "segmentation.needs_surface",
                "Not kept, although its effect is significant: it needs a surface of its own. Raise max_surfaces=.",
            )
        if candidate.p_value["factor"] < self._alpha or shape_differs:
            return Message(
                "segmentation.redundant",
                "Drop: its effect is significant alone, but it adds nothing significant to {kept}.",
                kept=listing(kept),
            )
        return Message(
            "segmentation.not_significant",
            "Drop: taken alone, it has no significant effect at the {percent:.3g}% level ({p}).",
            "Drop: taken alone, it has no significant effect at the {percent:.3g}% level ({p}, after correction for "
            "{count} candidates).",
            count=self._candidate_count,
            percent=100 * self._alpha,
            p=p_value_text(candidate.p_value["factor"]),
        )


def _without(terms: Terms, name: str) -> Terms:
    return tuple(term for term in terms if term[0] != name)
