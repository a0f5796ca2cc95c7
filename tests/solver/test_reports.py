"""Deciding on reports, judged on the true network."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize

import duderan
from duderan import Reports
from duderan.estimate.layout import first_layout
from duderan.estimate.path_losses import estimate_path_losses, survey_of
from duderan.estimate.propagation import fit_propagation
from duderan.paper.allocator import PowerAllocator
from duderan.paper.association import Association
from duderan.paper.cvxpy_power import PowerProblem
from duderan.scenarios.measurement import over_fading, realistic_report
from tests.oracle import Model, awkward_network, network_from_loss, sampled_latency_s, slots_of

LTE = duderan.Radio(snr_gap_db=9, max_spectral_efficiency=3.95)
TOWN = duderan.Scenario(macros=4, small_cells=40, devices=200, radio=LTE)


def with_stations(network, **changes):
    return dataclasses.replace(network, stations=duderan.Stations(**vars(network.stations) | changes))


def unreported(truth, report):
    """The estimated and the true gain of each pair that was left out, at stations that anyone reports."""
    gain = estimate_path_losses(report, report.reports.error_db).unreported_gain[:, : len(truth.stations)]
    is_reported = np.isfinite(report.channel.dense_path_loss_db())
    assert not gain[is_reported].any()
    is_left_out = ~is_reported & is_reported.any(axis=0)
    return gain[is_left_out].astype(float), 10 ** (-truth.channel.dense_path_loss_db()[is_left_out] / 10)


def realised_s(truth, solution):
    return duderan.evaluate(over_fading(truth), solution.allocation).evaluation.sum_latency_s


class TestEstimate:
    @pytest.mark.parametrize(
        ("positions", "most_error_db"),
        [(lambda m: m, 4.5), (lambda m: m / 1000 + 7e6, 4.5), (lambda m: None, 5.5), (lambda m: 0 * m, 5.5)],
        ids=["metres", "far kilometres", "none", "all alike"],
    )
    def test_finds_the_unreported_gains(self, positions, most_error_db):
        """Shadowing alone is 4 dB, and nothing can predict it."""
        truth = TOWN.generate(0)
        report = with_stations(realistic_report(truth, 0), position_m=positions(truth.stations.position_m))
        estimated, true = unreported(truth, report)
        assert np.std(10 * np.log10(estimated / true)) < most_error_db
        assert estimated.sum() == pytest.approx(true.sum(), rel=0.25)

    @pytest.mark.parametrize("exponent", [2.2, 4])
    def test_learns_a_law_that_it_was_not_told(self, exponent):
        truth = dataclasses.replace(TOWN, radio=duderan.Radio(path_loss_exponent=exponent, carrier_hz=7e8)).generate(1)
        estimated, true = unreported(truth, dataclasses.replace(realistic_report(truth, 0), radio=duderan.Radio()))
        assert estimated.sum() == pytest.approx(true.sum(), rel=0.3)

    @pytest.mark.parametrize(("small_cells", "shadowing_db"), [(2, 4), (5, 4), (10, 10)])
    def test_the_law_stays_sound_with_few_stations_or_rough_ground(self, small_cells, shadowing_db):
        exponents = []
        for seed in range(20):
            truth = duderan.Scenario(small_cells=small_cells, shadowing_db=shadowing_db).generate(seed)
            survey = survey_of(report := realistic_report(truth, seed, cells=3))
            exponents.append(fit_propagation(survey, first_layout(report, survey), np.arange(50), 3, 2)[0].exponent)
        assert np.median(exponents) == pytest.approx(3, abs=0.5)

    def test_devices_positions_sharpen_it(self):
        truth = dataclasses.replace(TOWN, shadowing_db=1).generate(2)
        report = realistic_report(truth, 0, cells=2)
        unplaced, placed = (
            np.std(np.log(np.divide(*unreported(truth, network))))
            for network in (report, dataclasses.replace(report, devices=truth.devices))
        )
        assert placed < 0.6 * unplaced

    def test_corrects_reported_path_losses_towards_the_truth(self):
        truth = dataclasses.replace(TOWN, shadowing_db=2).generate(3)
        channel = (report := realistic_report(truth, 0, error_db=4)).channel
        error_db = channel.path_loss_db - truth.channel.dense_path_loss_db()[channel.device, channel.station]
        corrected_db = error_db + estimate_path_losses(report, 4).correction_db
        assert np.mean(corrected_db**2) < 0.5 * np.mean(error_db**2)

    @pytest.mark.parametrize("cells", [1, 2, 8])
    @pytest.mark.parametrize("has_positions", [False, True])
    def test_an_unreported_cell_is_weaker_than_the_reported_ones_and_not_silent(self, cells, has_positions):
        report = realistic_report(TOWN.generate(4), 0, cells)
        report = report if has_positions else with_stations(report, position_m=None)
        gain = estimate_path_losses(report, 2).unreported_gain[:, :44]
        loss_db, power_dbm = report.channel.dense_path_loss_db(), report.stations.max_power_dbm
        weakest_dbm = np.where(np.isfinite(loss_db), power_dbm - loss_db, np.inf).min(axis=1, keepdims=True)
        assert (gain <= 1.001 * 10 ** ((weakest_dbm - power_dbm) / 10)).all()
        assert gain[np.isinf(loss_db) & np.isfinite(loss_db).any(axis=0)].all()


class TestDecisions:
    @pytest.mark.parametrize("scheme", list(duderan.Scheme))
    def test_every_scheme_predicts_what_devices_get(self, scheme):
        ratios = []
        for seed in range(6):
            truth = duderan.Scenario(small_cells=10, radio=LTE).generate(seed)
            solution = duderan.solve(realistic_report(truth, seed, cells=4), scheme, max_steps=20_000)
            ratios.append(realised_s(truth, solution) / solution.sum_latency_s)
        assert np.exp(np.log(ratios).mean()) == pytest.approx(1, abs=0.25 if scheme == "spa-fpc" else 0.1)

    @pytest.mark.parametrize("has_positions", [False, True])
    def test_joint_on_four_cells_is_close_to_joint_on_the_truth(self, has_positions):
        truth = duderan.Scenario(small_cells=20, radio=LTE).generate(5)
        report = realistic_report(truth, 0, cells=4)
        report = report if has_positions else with_stations(report, position_m=None)
        flat = dataclasses.replace(over_fading(truth), reports=None)
        informed_s, estimated_s, trusting_s = (
            sampled_latency_s(flat, allocation, 500).sum() + sum(Model(flat).parts_s(allocation)[1:3])
            for network in (over_fading(truth), report, dataclasses.replace(report, reports=None))
            for allocation in [duderan.solve(network, "joint", max_steps=100_000).allocation]
        )
        assert estimated_s < 1.2 * informed_s
        assert trusting_s > 3 * estimated_s

    @pytest.mark.parametrize("subchannels", [2, 40])
    def test_the_search_copes_with_more_than_32_devices_on_a_subchannel_or_subchannels(self, subchannels):
        truth = duderan.Scenario(macros=6, small_cells=64, devices=90, radio=duderan.Radio(subchannels=subchannels))
        report = realistic_report(truth.generate(0), 0)
        joint = duderan.solve(report, "joint", max_steps=100_000)
        assert joint.sum_latency_s < 0.92 * duderan.solve(report).sum_latency_s

    def test_unreported_cells_interfere_but_never_serve(self):
        network = network_from_loss([[90, np.inf], [np.inf, 90], [90, np.inf]], reports=Reports())
        estimated = duderan.solve(network).evaluation
        silent = duderan.solve(dataclasses.replace(network, reports=Reports(unreported_cells="silent"))).evaluation
        assert estimated.unserved == silent.unserved == {2: "no_capacity"}
        assert (estimated.dl_sinr_db[:2] < silent.dl_sinr_db[:2] - 20).all()
        wrong = duderan.Allocation([1, -1, -1], [0, -1, -1], [0, -1, -1], [0, -1, -1])
        assert duderan.evaluate(network, wrong).violations[0].rule == "unusable_slot"

    @pytest.mark.parametrize("radio", [duderan.Radio(subchannels=1), dataclasses.replace(LTE, subchannels=1)])
    def test_no_powers_are_expected_to_do_much_better(self, radio):
        report = realistic_report(duderan.Scenario(devices=8, small_cells=11, radio=radio).generate(0), 0, cells=6)
        solution = duderan.solve(report)

        def ul_s(power_dbm):
            allocation = dataclasses.replace(solution.allocation, ul_power_dbm=power_dbm)
            return duderan.evaluate(report, allocation).evaluation.latency_s.ul.sum()

        start_dbm = solution.allocation.ul_power_dbm
        best = minimize(ul_s, start_dbm, bounds=[(-40, 23)] * 8, options={"eps": 0.05, "maxiter": 8})
        assert ul_s(start_dbm) < 1.02 * best.fun
        assert solution.power_gap is None

    @pytest.mark.parametrize("devices", [7, 45])
    def test_powers_on_a_crowded_subchannel_equal_scipys_for_the_fitted_formula(self, devices):
        scenario = duderan.Scenario(
            macros=4, small_cells=60, devices=devices, radio=dataclasses.replace(LTE, subchannels=1)
        )
        association = Association(realistic_report(scenario.generate(1), 0))
        plan, everywhere = association.new_plan(), np.ones(1, np.bool_)
        association.fill_by_spa(plan)
        PowerAllocator(association.problem, plan.ul).optimise()
        q5 = PowerProblem.of(association.problem, plan.ul, everywhere)
        best = minimize(lambda q: np.log(q5.terms(q).sum()), q5.high, bounds=np.transpose([q5.low, q5.high]))
        assert q5.terms(np.log(plan.ul.power_w[q5.device])).sum() == pytest.approx(np.exp(best.fun), rel=1e-3)

    def test_the_papers_power_method_agrees_with_newtons(self):
        scenario = duderan.Scenario(devices=4, radio=dataclasses.replace(LTE, subchannels=2))
        report = realistic_report(scenario.generate(1), 0, cells=3)
        paper, newton = (duderan.solve(report, power_method=method).sum_latency_s for method in ("paper", "newton"))
        assert paper == pytest.approx(newton, rel=0.005)

    def test_stages_are_what_the_shorter_schemes_expect(self):
        report = realistic_report(duderan.Scenario(small_cells=10).generate(0), 0)
        expected_s = [duderan.solve(report, scheme).sum_latency_s for scheme in ("spa-fpc", "spa-sm-fpc", "spa-sm-opa")]
        assert [stage.latency_s for stage in duderan.solve(report).stages] == pytest.approx(expected_s)


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_settings_breaks_no_rule(seed):
    rng = np.random.default_rng(seed)
    network = awkward_network(seed, loss_db=[(60, 150), (15, 260)][seed % 2])
    count, stations, _ = network.shape
    if rng.random() < 0.5:
        network = with_stations(network, position_m=rng.uniform(0, rng.choice([1e-3, 500, 1e9]), (stations, 2)))
    reports = Reports(
        unreported_cells=str(rng.choice(["estimate", "estimate", "silent"])),
        error_db=float(rng.choice([0, 2, 30])),
        fading=str(rng.choice(["rayleigh", "none"])),
        fading_correlation=float(rng.choice([0, 0.7, 1])),
    )
    network = dataclasses.replace(network, reports=reports)
    held = duderan.solve(network, "cuda").allocation
    network = dataclasses.replace(network, current=held, locked=held.served & (rng.random(count) < 0.2))
    solutions = {scheme: duderan.solve(network, scheme, max_steps=2000) for scheme in duderan.Scheme}
    for solution in solutions.values():
        audit = duderan.evaluate(network, solution.allocation)
        assert audit.violations == ()
        assert np.isfinite(solution.sum_latency_s)
        assert audit.evaluation.sum_latency_s == pytest.approx(solution.sum_latency_s, rel=1e-4)
        for direction in ("ul", "dl"):
            slots, before = slots_of(solution.allocation, direction), slots_of(held, direction)
            assert all(slots[device] == before[device] for device in np.flatnonzero(network.locked))
    assert solutions["joint"].sum_latency_s <= solutions["spa-sm-opa"].sum_latency_s


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"error_db": -1}, "reports.error_db"),
        ({"error_db": "2"}, "reports.error_db"),
        ({"fading_correlation": 1.5}, "reports.fading_correlation"),
        ({"fading": False}, "reports.fading"),
        ({"unreported_cells": "guess"}, "reports.unreported_cells"),
    ],
)
def test_bad_settings_name_their_field(settings, field):
    with pytest.raises(duderan.InvalidInputError) as caught:
        Reports(**settings)
    assert caught.value.field == field
