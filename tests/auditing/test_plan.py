import itertools
from concurrent.futures import ThreadPoolExecutor

import dp_accounting as dp
import numpy as np
import pytest
from distributed import LocalCluster

import bitleak as bl
import naive
from bitleak.core.scale import Scale
from bitleak.interfaces.accounting import DELTA, epsilon
from helpers import CLINIC_COLUMNS, clinic_table, described
from marks import slow
from portal import assert_reaches, lone


@pytest.fixture
def plan(clinic):
    def run(interface, limit=0.2, answers="bit", **options):
        options |= {"answers": answers, "protect": "both"}
        return bl.plan(clinic, "ill", "age,town", interface, limit, **options)

    return run


def over(clinic, limit, noise, queries, answers, seeds):
    table = clinic, "ill", "age,town"
    runs = (
        bl.audit(*table, noise, queries, answers=answers, seed=seed, protect="both")
        for seed in seeds
    )
    return sum(run.exposed > limit * len(clinic) for run in runs)


@pytest.mark.parametrize(
    ("noise", "limit", "answers"), [("gaussian:1", 0.1, "value"), slow("gaussian:2", 0.2, "bit")]
)
@pytest.mark.slow
def test_fresh_audits_bear_the_budget_out(plan, clinic, noise, limit, answers):
    planned = plan(noise, limit, answers=answers, workers=1)
    assert (planned.trials, planned.margin) == (60, 0.5)
    assert planned.confidence == pytest.approx(1 - 0.95**60)
    (budget,) = planned.budgets
    assert budget.queries <= budget.over_at / 2
    # At a rate of 1 in 20, more than 6 of 40 has a chance of 0.3%.
    assert over(clinic, limit, noise, budget.queries, answers, range(100, 140)) <= 6
    assert over(clinic, limit, noise, 2 * budget.over_at, answers, range(100, 110)) >= 8


@pytest.mark.slow
def test_each_noise_gets_a_budget_that_holds(plan, clinic):
    small, large = plan(["gaussian:2", "laplace:6"], trials=20, workers=1).budgets
    assert (small.noise, large.noise) == ("gaussian:2", "laplace:6")
    assert small.queries < large.queries
    for budget in small, large:
        at, beyond = (
            over(clinic, 0.2, budget.noise, queries, "bit", range(100, 120))
            for queries in (budget.queries, 2 * budget.over_at)
        )
        # At a rate of 1 in 21, more than 4 of 20 has a chance of 0.2%.
        assert at <= 4
        assert beyond >= 16


@pytest.mark.parametrize(
    ("people", "sigma", "limit"),
    [(50, 1.5, 0), (50, 1.5, 0.1), slow(60, 2, 0), slow(60, 2, 0.1), slow(60, 2, 0.4)],
)
@pytest.mark.slow
def test_an_attack_written_apart_needs_more_than_the_budget(people, sigma, limit):
    table = lone(people)
    (budget,) = bl.plan(*table, f"gaussian:{sigma}", limit, protect="both", workers=1).budgets
    rng, secret = np.random.default_rng(0), table[0].ill.to_numpy()
    for window in 1, 4, 12:
        exposed = [naive.aimed(secret, sigma, window, budget.queries, rng) for _ in range(60)]
        assert sum(count > limit * people for count in exposed) <= 8  # As above, 0.3%.
    assert np.median([naive.aimed(secret, sigma, 12, 400, rng) for _ in range(15)]) > 20


@pytest.mark.parametrize("answers", ["bit", "value"])
def test_without_noise_the_first_query_exposes_someone(plan, answers):
    planned = plan("none", 0, answers=answers, trials=5, workers=1)
    assert planned.budgets[0].queries == 0


def test_a_step_on_the_true_count_has_a_small_budget_and_no_epsilon(plan):
    steps = ["hide:10 gaussian:10", "gaussian:10 hide:10"]
    before, after = plan(steps, 0.1, answers="value", queries=160, trials=3, workers=1).budgets
    assert (before.workload, before.epsilon) == ("differencing", None)
    assert before.queries < 30
    assert after.queries > 4 * before.queries
    assert after.epsilon > 0


CLINIC = clinic_table(), "ill", "age,town"


@pytest.mark.parametrize(
    ("table", "limit", "more", "spread"),
    [(lone(150), 0.05, 34, 8), (CLINIC, 0.05, 10, 10), (CLINIC, 0.2, 8, 8)],
)
@pytest.mark.slow
def test_a_named_workload_leaves_a_plan_undecided(table, limit, more, spread):
    """Its budget is larger on average. On 90 people, luck can turn one plan round."""

    def plans(workload):
        options = {"answers": "bit", "workload": workload, "trials": 5, "workers": 1}
        options["protect"] = "both"
        return [bl.plan(*table, "gaussian:1", limit, seed=100 * n, **options) for n in range(12)]

    def budgets(planned):
        return np.array([one.budgets[0].queries for one in planned])

    blind, aimed = plans("subsets"), plans("auto")
    assert_reaches(budgets(blind) - budgets(aimed), more / 2, spread)  # Budgets are halves.
    assert [doubt.code for doubt in blind[0].doubts] == ["weak-workload"]


def test_a_search_that_ends_first_is_no_finding(cli, clinic_csv):
    words = "plan", clinic_csv, *CLINIC_COLUMNS, "--answers", "bit", "--protect", "both"
    words += "--max-exposed", "5%", "--workers", 1, "--trials", 3
    run = cli(*words, "--interface", "gaussian:500", "--queries", 16, "--json")
    ((budget,), (doubt,)) = run.json["budgets"], run.json["doubts"]
    assert (run.status, budget["queries"], doubt["flag"]) == (4, None, "--queries")
    assert budget["typical_error"] == pytest.approx(500)
    run = cli(*words, "--interface", "svt:1,10")
    assert run.status == 0
    for phrase in "stopped answering", "ceiling", "no guarantee", "at least 60":
        assert phrase in " ".join(run.out.split())


def test_a_cap_on_the_search_changes_no_budget_below_it(plan):
    (whole,) = plan("gaussian:1", answers="value", trials=2, workers=1).budgets
    assert 0 < whole.queries <= whole.over_at / 2
    for cap in whole.queries, whole.queries + 7:
        capped = plan("gaussian:1", answers="value", trials=2, workers=1, queries=cap)
        assert (capped.budgets[0].queries, capped.outcome) == (whole.queries, "within")


def test_a_plan_protects_the_holders_and_audits_bear_it_out(clinic):
    (budget,) = bl.plan(*CLINIC, "gaussian:1", max_leaked=0.2, trials=4, workers=1).budgets
    assert (budget.among, budget.protected) == ("yes", clinic.ill.sum())
    gates = (
        bl.audit(*CLINIC, "gaussian:1", budget.queries, max_leaked=0.2, seed=s).gate
        for s in (9, 10)
    )
    assert [gate.outcome for gate in gates] == ["within"] * 2


def test_if_no_noise_is_enough_the_status_is_1(cli, clinic_csv):
    words = "plan", clinic_csv, *CLINIC_COLUMNS, "--interface", "hide:3 gaussian", "--allow", 60
    run = cli(*words, "--max-leaked", "5%", "--workers", 1, "--trials", 1, "--json")
    assert (run.status, run.json["budgets"][0]["noise"], run.json["outcome"]) == (1, None, "over")


@pytest.mark.parametrize("answers", [1, 300, 100_000])
@pytest.mark.parametrize("scale", [2, 100])
def test_epsilon_against_googles_accountant(answers, scale):
    def ours(law):
        return epsilon(described(f"{law}:{scale * 10}", Scale((0, 10))), answers)

    assert ours("gaussian") == pytest.approx(dp.get_epsilon_gaussian(scale / answers**0.5, DELTA))
    accountant = dp.rdp.RdpAccountant([1 + 1.03**k for k in range(-230, 310)])
    theirs = accountant.compose(dp.LaplaceDpEvent(scale), answers).get_epsilon(DELTA)
    assert ours("laplace") == pytest.approx(min(theirs, answers / scale), rel=0.01)
    assert ours("laplace") * 0.999 <= ours("discrete-laplace") <= answers / scale
    assert ours("uniform") is None


@pytest.mark.parametrize(
    ("noise", "queries", "limit", "trials"),
    [("gaussian:1", 50, 0.05, 2), slow("gaussian:2", 200, 0.2, 4)],
)
def test_any_executor_gives_the_same_result(plan, clinic, noise, queries, limit, trials):
    def both(**options):
        audited = bl.audit(
            *CLINIC, noise, queries, answers="bit", trials=5, protect="both", **options
        )
        return plan(noise, limit, trials=trials, **options), audited

    planned, audited = both(workers=1)
    assert audited.trials.exposed.low < audited.trials.exposed.mean < audited.trials.exposed.high
    with ThreadPoolExecutor(3) as threads:
        assert both(executor=threads) == (planned, audited)
    assert plan(noise, limit, trials=trials) == planned


@pytest.mark.parametrize(("noise", "limit"), [("none", 0.05), slow("gaussian:2", 0.2)])
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(plan, noise, limit):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        victim, ticks = cluster.workers[0].process.process, itertools.count()

        def kill_one(*_):
            if next(ticks) == 0:
                cluster.sync(victim.kill)

        remote = plan(
            noise, limit, trials=12, scheduler=cluster.scheduler_address, progress=kill_one
        )
        assert victim.exitcode == -9
    assert remote == plan(noise, limit, trials=12, workers=1)


def test_a_limit_that_exact_answers_keep_to_is_settled_at_once(survey):
    found = bl.plan(survey, "vote", "educ", interface="gaussian:3", max_leaked=0.05, workers=1)
    (budget,) = found.budgets
    assert (budget.queries, found.outcome) == (None, "within")
    assert budget.curve[-1].queries <= 256 < found.max_queries
    assert any("Even exact answers" in text for text in found.warnings)


@pytest.mark.parametrize("trials", [1, 12])
def test_the_bar_moves_with_each_trial_and_ctrl_c_gives_no_budget(trials):
    steps = []

    def progress(done, total):
        steps.append(done / total)
        if len(steps) == trials:
            raise KeyboardInterrupt

    with pytest.raises(bl.Interrupted) as stop:
        bl.plan(*lone(40), interface="gaussian:1", max_leaked=0.5, workers=1, progress=progress)
    assert steps == sorted(set(steps))
    assert steps[-1] < 1
    assert stop.value.result.to_dict()["budgets"] == []
    assert not stop.value.result.complete
    assert any("gives no budget" in text for text in stop.value.result.warnings)
