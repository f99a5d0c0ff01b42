"""Keep a piece of work with one robot, where sharing it would gain next to nothing.

A balanced partition cuts through whatever is in its way. But a field with one machine in it is easier to
watch, and a headland that is driven in one go leaves no marks. So `fields` and `laps` each propose candidates
in which such a piece is whole, and one rule decides: a proposal is taken if the fleet finishes nearly as
early.
"""

from pipeline.planning.balance import Balancer
from pipeline.planning.objective import OBJECTIVE, Candidate
from pipeline.planning.stop import Budget
from pipeline.planning.whole.fields import with_whole_fields
from pipeline.planning.whole.laps import with_whole_laps


def keep_whole(balancer: Balancer, best: Candidate, budget: Budget) -> tuple[Balancer, Candidate]:
    """Return the candidate with as much kept whole as the rule allows, and the balancer that measured it."""
    search = balancer.problem.search
    if search.method != "tamp" or search.balance != "time" or len(balancer.problem.fleet) < 2:
        return balancer, best
    limit_s = best.times_s.max() * (1 + OBJECTIVE.whole)

    def is_good(proposal: Candidate) -> bool:
        return proposal.times_s.max() <= limit_s and proposal.flaws.unusable <= best.flaws.unusable

    fields_whole = with_whole_fields(balancer, best, is_good, budget)
    return with_whole_laps(balancer, fields_whole, is_good, budget)
