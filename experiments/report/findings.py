"""What a sweep shows, in sentences."""

from collections.abc import Iterator

from experiments.report import statistics
from experiments.report.analysis import REFERENCE, Analysis


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def scope(analysis: Analysis) -> str:
    """One line on what was compared."""
    settings = analysis.settings
    if settings.costs:
        costs = "costs from a file"
    elif analysis.cost_names:
        costs = f"{analysis.n_cells} named costs"
    elif not settings.revocable:
        costs = f"α = {analysis.alphas[0]:g}" if analysis.n_cells == 1 else f"{analysis.n_cells} values of α"
    elif analysis.n_cells == 1:
        costs = f"α = {analysis.alphas[0]:g}, β = {analysis.betas[0]:g}"
    else:
        costs = f"{len(analysis.alphas)} × {len(analysis.betas)} cost cells (α × β)"
    sets = counted(len(analysis.datasets), "data set")
    facts = [settings.datasets.get(name, {}) for name in analysis.datasets]
    if generated := sum(bool(known.get("generated")) for known in facts):
        sets += " (generated)" if generated == len(facts) else f" ({generated} generated)"
    parts = [sets, counted(len(analysis.seeds), "seed"), costs]
    parts += [] if all(known.get("episodes") for known in facts) else [f"{settings.preset} preset"]
    parts += [f"{settings.split} split"] * (settings.split != "random")
    parts += [f"{settings.folds} folds"] * bool(settings.folds) + ["irrevocable"] * (not settings.revocable)
    return ", ".join(parts + ["largest class against the rest"] * settings.binarize)


def gaps(analysis: Analysis) -> Iterator[str]:
    """What the sweep was asked for and the report lacks."""
    settings = analysis.settings
    if settings.missing:
        yield f"Not found, {len(settings.missing)} of the suite's sets: {', '.join(settings.missing)}."
    if absent := [agent for agent in settings.agents if agent not in analysis.agents]:
        yield f"Left out for lack of results: {', '.join(absent)}."
    if analysis.left_out:
        splits = ", ".join(f"{name} (seed {seed})" for name, seed in analysis.left_out)
        yield f"Left out, because not every agent has finished there: {splits}."


def regime(analysis: Analysis) -> str:
    """How the sweep's rules stand to those of the methods in `ucr45.csv`."""
    if analysis.settings.revocable:
        return (
            "Ours may revoke and theirs may not, so this shows what revoking is worth, not which method is better. "
            "For that, run the suite with --irrevocable."
        )
    return "The rules are the same on both sides: the first decision is final."


def findings(analysis: Analysis) -> Iterator[str]:
    yield _leader(analysis)
    if analysis.untestable:
        yield analysis.untestable
    else:
        yield from _tests(analysis)
    cheapest = analysis.leaderboard["avg_cost"].iloc[0]
    yield (
        f"An oracle that knew each class would pay {analysis.oracle_cost:.4f} with the same classifiers, "
        f"{cheapest - analysis.oracle_cost:.4f} less than the cheapest agent."
    )
    if analysis.settings.revocable:
        yield _revocations(analysis)


def _leader(analysis: Analysis) -> str:
    costs, ranks = analysis.leaderboard["avg_cost"], analysis.leaderboard["mean_rank"]
    if len(costs) == 1:
        return f"{costs.index[0]} has a mean AvgCost of {costs.iloc[0]:.4f}."
    cheapest = list(costs.index[costs.round(statistics.DECIMALS) == round(costs.min(), statistics.DECIMALS)])
    if len(cheapest) == len(costs):
        return f"Every agent has the same mean AvgCost, {costs.iloc[0]:.4f}."
    following = costs.index[len(cheapest)]
    text = (
        f"{' and '.join(cheapest)} {'has' if len(cheapest) == 1 else 'have'} the lowest mean AvgCost, "
        f"{costs.iloc[0]:.4f}. Next is {following}, with {costs[following]:.4f}."
    )
    if ranks.idxmin() not in cheapest:
        text += f" The best mean rank, {ranks.min():.2f}, goes to {ranks.idxmin()}."
    return text


def _tests(analysis: Analysis) -> Iterator[str]:
    leader, *others = analysis.leaderboard["mean_rank"].sort_values(kind="stable").index
    uncorrected = ", before any correction" * (len(others) > 1)
    for rival in (other for other in others if other in (others[0], "economy-gamma", REFERENCE)):
        won, lost = analysis.pairwise.loc[(leader, rival), ["won", "lost"]]
        if not (won or lost):
            yield f"{leader} and {rival} do not differ significantly{' in any cost cell' * (analysis.n_cells > 1)}."
        elif analysis.n_cells > 1:
            yield (
                f"Against {rival}, {leader} is significantly cheaper in {won} of the {analysis.n_cells} cost cells, "
                f"and dearer in {lost or 'none'}."
            )
        else:
            yield f"{leader} is significantly {'cheaper' if won else 'dearer'} than {rival}{uncorrected}."
    corrected = analysis.p_values["p_holm"]  # it has each pair twice
    yield (
        f"By each set's mean AvgCost, and with Holm's correction, the difference is significant for "
        f"{(corrected < statistics.LEVEL).sum() // 2} of {counted(len(corrected) // 2, 'pair')} of agents."
    )
    p = statistics.friedman(analysis.set_costs)
    verdict = "finds that the agents differ" if p < statistics.LEVEL else "finds no difference between the agents"
    yield f"Friedman's test on each set's mean AvgCost {verdict} (p = {p:.2g})."


def _revocations(analysis: Analysis) -> str:
    rates = analysis.revocations
    if rates.empty:
        return "No agent revoked a decision."
    agent = next(name for name in analysis.leaderboard.index if name in rates.index)
    made, useful = rates.loc[agent]
    return f"{agent} makes {100 * made:.2f} revocations per 100 series, and {useful / made:.0%} of them lower the cost."
