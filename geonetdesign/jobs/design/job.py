"""Which sites to add and which stations to close."""

from dataclasses import replace

from geonetdesign.base.errors import InputError, collect_warnings, warn
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.design.alone import best_alone
from geonetdesign.jobs.design.areas import as_evaluated, in_context, solve_in_detail
from geonetdesign.jobs.design.assessment import assess
from geonetdesign.jobs.design.certificate import certify, settle
from geonetdesign.jobs.design.constraints import ConstraintLayers
from geonetdesign.jobs.design.content import design_content
from geonetdesign.jobs.design.judging.baselines import find_baselines
from geonetdesign.jobs.design.judging.content import with_baselines, with_partners
from geonetdesign.jobs.design.judging.partners import close_partners
from geonetdesign.jobs.design.large import check_approximation
from geonetdesign.jobs.design.review.content import check_review, review_of
from geonetdesign.jobs.design.schedule import Claimant, Schedule
from geonetdesign.jobs.design.siting.content import with_siting
from geonetdesign.jobs.design.siting.leeway import find_leeway
from geonetdesign.jobs.design.siting.off_grid import check_off_grid, leave_grid
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.results.design import Design
from geonetdesign.solver.bounds import Bound
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.solver.criteria.reductions import Quantile
from geonetdesign.solver.search.run import Clock


def design(context: Context, request: DesignOptions, progress: Progress | None) -> Design:
    if request.remove and not len(context.study.network):
        raise InputError("There are no stations to remove. Give --network.")
    with collect_warnings(context.warnings) as warnings, context.executor(progress) as executor:
        criterion = get_criterion(request.criterion)
        context.check(criterion)
        check_review(context, request)
        check_off_grid(context, request)
        check_approximation(context, request)
        layers, whole_run = ConstraintLayers(context, request), Clock(request.time_limit)
        space = DesignSpace.first(context, request, layers)
        if space.step > 1:
            warn(
                f"The grid is large, so the search ran on one cell in {space.step**2:,} and then on finer cells "
                "near the sites it chose. All reported values are on the full grid."
            )
        schedule = Schedule.of(space, whole_run)
        outcome, found = solve_in_detail(space, executor, schedule.start(Claimant.SEARCH))
        space, on_grid = in_context(space, found.searched.context), found
        outcome, found, moved = leave_grid(space, outcome, found, executor, schedule.start(Claimant.OFF_GRID))
        if found is not on_grid:
            found = as_evaluated(context, outcome, found, executor)
            space = in_context(space, found.searched.context)
        proving = schedule.start(Claimant.BOUND)
        bound = Bound(None, reason="No lower bound is given, because the run was interrupted.")
        if outcome.stopped != "interrupted":
            bound = certify(space, found, outcome.proven_optimal, executor, proving)
        searched = outcome
        outcome = (
            replace(outcome, stopped="interrupted")
            if bound.interrupted
            else settle(space, outcome, bound, executor, proving)
        )
        if outcome.proven_optimal and not searched.proven_optimal:
            if outcome.added is not searched.added:
                found = as_evaluated(context, outcome, assess(space, outcome, executor), executor)
                space = in_context(space, found.searched.context)
            bound = certify(space, found, True, executor, proving)
        if outcome.stopped == "interrupted":
            schedule.interrupt()
            warn("The run was interrupted, so this is the best design found until then.")
        if len(found.added) == request.remove > 0 and found.after > found.before:
            warn("Today's network is better than the best relocation found. Move fewer stations, or none.")
        if (
            request.remove
            and found.after == 0
            and isinstance(getattr(criterion, "reduction", None), Quantile)
        ):
            warn(
                f"The criterion {request.criterion} is 0, because that share of the targets lies on stations that "
                "stay open. So it says nothing of what the closures lose. Use mean-variance or max-variance."
            )
        review = review_of(space, found, executor, schedule.start(Claimant.BACKTEST))
        alone = best_alone(space, found, executor, schedule.start(Claimant.ALONE))
        leeway = find_leeway(space, found, moved, executor, schedule.start(Claimant.LEEWAY))
        baselines = find_baselines(space, found, executor, schedule.start(Claimant.BASELINES))
        content = design_content(
            space, outcome, found, bound, alone, warnings, schedule.start(Claimant.INTERVAL)
        )
        content = with_partners(content, space, found, close_partners(space, found))
        content = with_baselines(content, space, found, baselines)
        return Design(review.added_to(with_siting(content, space, found, leeway, moved)))
