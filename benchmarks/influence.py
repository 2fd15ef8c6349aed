"""Fifty seeds on a collaboration graph, beside lazy greedy over cynetdiff's simulations."""

import heapq
import tempfile
import time
from pathlib import Path

from common import DATA, Line, best_times, in_new_process, ratio_line, skipped, timed

SEEDS, SIMULATIONS = 50, 1000
WORK = "influence, 50 seeds on ca-GrQc"


def import_and_plan(path):
    start = time.perf_counter()
    import sspm_baselines
    import sspm_gym

    problem = sspm_gym.read_graph(path, budget=SEEDS)
    return [problem.label(item) for item in sspm_baselines.plan(problem)], time.perf_counter() - start


def lazy_greedy(model, nodes):
    def gain(seeds, node):
        return model.compute_marginal_gains(seeds, [node], SIMULATIONS)[1]

    heap, seeds = sorted((-gain([], node), node, 0) for node in nodes), []
    while len(seeds) < SEEDS:
        _, node, known_at = heapq.heappop(heap)
        if known_at == len(seeds):
            seeds.append(node)
        else:
            heapq.heappush(heap, (-gain(seeds, node), node, len(seeds)))
    return seeds


def footprint(work, path, limited):
    (_, seconds), megabytes = in_new_process("influence", "import_and_plan", str(path))
    figure, met = f"{seconds:.1f} s, {megabytes:,.0f} MB", seconds < 30 and megabytes < 1000
    return Line(work, figure, "", figure, "< 30 s, < 1 GB" * limited, met if limited else None)


def lines():
    import networkx

    import sspm_baselines
    import sspm_gym

    with tempfile.TemporaryDirectory() as folder:
        networkx.write_edgelist(
            networkx.powerlaw_cluster_graph(52_420, 3, 0.5, seed=0).to_directed(),
            large := Path(folder, "g.txt"),
            data=False,
        )
        import_and_plan(large)
        yield footprint("import and plan, generated graph of 52,420 nodes", large, False)
    path = DATA / "ca-GrQc.txt"
    if not path.exists():
        yield skipped(WORK, "../shared/data is absent")
        return
    yield footprint("import and plan, ca-GrQc", path, True)
    try:
        from cynetdiff import utils
    except ImportError:
        yield skipped(WORK, "cynetdiff is not installed")
        return
    graph = networkx.read_edgelist(path, delimiter=",", create_using=networkx.DiGraph, nodetype=int)
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    utils.set_activation_weighted_cascade(graph)
    model, numbers = utils.networkx_to_ic_model(graph, rng=0)
    peer, their_seeds = timed(lambda: lazy_greedy(model, numbers.values()))
    [ours] = best_times([lambda: import_and_plan(path)], 3)
    reported = sspm_baselines.compare(sspm_gym.read_graph(path, budget=SEEDS), ["nonadaptive-greedy"], 2)[
        "nonadaptive-greedy"
    ]
    our_seeds = [numbers[int(label)] for label in reported.labels]
    mine, theirs = (model.compute_marginal_gains(seeds, [], 20_000)[0] for seeds in (our_seeds, their_seeds))
    assert mine >= 0.99 * theirs, (mine, theirs)
    yield ratio_line(
        WORK, f"{ours:.2f} s, spread {mine:.1f}", f"cynetdiff: {peer:.1f} s, spread {theirs:.1f}", peer / ours, 20
    )
    error = reported.mean / mine - 1
    yield Line(
        "reported spread of those seeds",
        f"{reported.mean:.1f} ± {reported.stderr:.1f}",
        f"cynetdiff: {mine:.1f}",
        f"{error:+.1%}",
        "within 2%",
        abs(error) < 0.02,
    )
